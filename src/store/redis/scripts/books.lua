-- Writes the books, as ../../memory/books.ts does. An account's are read once per batch, and written at its end.
-- Values are runs of MessagePack, in the order in which saveBooks and recordCharge pack them.

local DAY_MS = 86400000
-- What Redis takes for a page's key and its places in the indexes, and for each record besides its bytes.
local PAGE_BYTES, RECORD_BYTES = 520, 12
local PARTITIONS = 256
local call, packValues, unpackValues = redis.call, cmsgpack.pack, cmsgpack.unpack
local openBooks, dayTexts = {}, {}
onBatch(function() openBooks = {} end)

-- The same bytes as packValues, and quicker for many values. At most 15, and none nil.
local function packRun(values)
  return string.sub(packValues(values), 2)
end

local function booksKey(owner)
  return owner.home .. 'books:' .. owner.account
end

local function dayKey(owner, day)
  return owner.home .. 'day:' .. owner.account .. ':' .. day
end

local function serialText(serial)
  return string.format('%016d', serial)
end

-- `closed` names the last page that was pushed out, and `listed` one that is known to be among the unmoved.
local function loadBooks(owner, day)
  local books = openBooks[owner.account]
  if not books then
    local key = booksKey(owner)
    local fields = call('HMGET', key, 'head', 'closed', day or '', 'listed')
    books = {
      home = owner.home, account = owner.account, key = key, days = {}, push = false, listed = fields[4],
      firstDay = day, firstTotal = fields[3], life = 0, serial = 0, paid = 0, page = '', fill = 0, offset = 0, after = 0, changed = false,
    }
    if fields[1] then
      books.life, books.serial, books.paid, books.page, books.fill, books.offset, books.after = unpackValues(fields[1])
      if fields[2] == books.page then books.page = '' end
    else
      books.life, books.isNew = loadAccount(owner).life, true
    end
    openBooks[owner.account] = books
  end
  -- The account has been deleted, perhaps by a replica that keeps no books. Its records stay, to be moved.
  local life = loadAccount(owner).life
  if books.life < life then
    books.life, books.paid, books.after, books.days, books.emptied = life, 0, books.serial, {}, true
  end
  return books
end

local function loadDay(books, day)
  local total = books.days[day]
  if total then return total end
  local packed = not books.emptied and (day == books.firstDay and books.firstTotal or call('HGET', books.key, day))
  total = { requests = 0, tokens = 0, cost = 0, paid = 0, count = 0, rows = {}, isNew = not packed }
  if packed then total.requests, total.tokens, total.cost, total.paid, total.count = unpackValues(packed) end
  books.days[day] = total
  return total
end

local function loadRow(books, day, total, key, endpoint, model)
  local name = packValues(key, endpoint, model)
  local row = total.rows[name]
  if row then return row end
  local packed = not total.isNew and call('HGET', dayKey(books, day), name)
  if packed then
    row = { unpackValues(packed) }
  elseif model and total.count >= RULES.rowsPerDay then
    return loadRow(books, day, total, false, endpoint, false)
  else
    row, total.count, total.grew = { 0, 0, 0 }, total.count + 1, true
  end
  total.rows[name] = row
  return row
end

-- Brings the books up to `charged`, the wallet's own count.
local function bookWallet(books, total, charged, explained)
  local paid = charged - books.paid
  if books.paid == 0 and paid ~= 0 then books.beganToPay = true end
  books.paid, total.paid, total.cost = charged, total.paid + paid, total.cost + paid - explained
end

local function difference(after, before)
  -- A first bill only loses its zeros, which spares a table.
  local change = not before and after or {}
  for name, count in pairs(after or change) do
    if before and before[name] then count = count - before[name] end
    change[name] = count ~= 0 and count or nil
  end
  if not before then return change end
  for name, count in pairs(before) do
    if count ~= 0 and not (after and after[name]) then change[name] = -count end
  end
  return change
end

local function pushRecord(books, record)
  if books.page == '' or books.fill >= RULES.recordsPerPage then books.page, books.fill = serialText(books.serial), 0 end
  local push, bytes = books.push, #record + RECORD_BYTES
  if push and push.page == books.page then
    push[#push + 1], push.bytes = record, push.bytes + bytes
  else
    books.push = { record, page = books.page, from = books.fill, bytes = bytes, earlier = push }
  end
  books.fill = books.fill + 1
end

-- `charged` is the wallet's count once it has paid `bill`, or nil where no wallet pays.
local function recordCharge(lease, bill, charged)
  local terms, before = lease.terms, lease.billed
  local usage = difference(bill.usage, before and before.usage)
  local requests, tokens, cost = lease.firstCharge and 0 or 1, bill.tokens, bill.cost
  if before then tokens, cost = tokens - before.tokens, cost - before.cost end
  if tokens == 0 and cost == 0 and not next(usage) and bill.estimated == (before and before.estimated or false) then return end

  local change = terms.offsetChange
  -- A lease from a release without books has no offset, and takes that of the account's last charge.
  local offset = change and now >= change[1] and change[2] or terms.utcOffset or loadBooks(lease).offset
  local dayNumber = math.floor((now + 60000 * offset) / DAY_MS)
  local day = dayTexts[dayNumber] or integer(dayNumber)
  dayTexts[dayNumber] = day
  local books, labels = loadBooks(lease, day), terms.labels
  if lease.firstCharge and lease.firstCharge <= books.after then return end
  local total, key = loadDay(books, day), labels.key or false
  total.requests, total.tokens, total.cost = total.requests + requests, total.tokens + tokens, total.cost + cost
  if charged then bookWallet(books, total, charged, cost) end
  local row = loadRow(books, day, total, key, labels.endpoint, labels.model)
  row[1], row[2], row[3] = row[1] + requests, row[2] + tokens, row[3] + cost

  local serial = math.max(books.serial + 1, now * 1000)
  books.serial, books.offset, books.changed = serial, offset, true
  pushRecord(books, packRun({
    serial, now, dayNumber, terms.requestId or lease.id, key, labels.endpoint or false, labels.model or false, usage,
    requests, tokens, cost, bill.estimated or false, lease.firstCharge or false,
  }))
  lease.firstCharge = lease.firstCharge or serial
end

local function rowsExpireAt(day)
  return (day + 2 + settings.booksDays) * DAY_MS
end

local function saveRows(books, day, total)
  local key = dayKey(books, day)
  for name, row in pairs(total.rows) do call('HSET', key, name, packValues(row[1], row[2], row[3])) end
  if total.grew then call('PEXPIRE', key, ttlUntil(rowsExpireAt(day))) end
end

local addedBytes, bytesHome

local function savePush(books, push)
  if push.earlier then savePush(books, push.earlier) end
  local home, name = books.home, books.account .. ':' .. push.page
  call('RPUSH', home .. 'charges:' .. name, unpack(push))
  if books.listed ~= push.page then
    -- The score is how many of the page's records have been moved. A page that is not listed has had all moved.
    call('ZADD', home .. 'charges-unmoved', 'NX', integer(push.from), name)
    call('HSET', books.key, 'listed', push.page)
  end
  addedBytes, bytesHome = addedBytes + push.bytes + (push.from == 0 and PAGE_BYTES or 0), home
  if push.from > 0 then return end
  call('ZADD', home .. 'charge-pages', 0, name)
  call('ZADD', home .. 'charge-ages', push.page, name)
  call('ZADD', home .. 'charge-counts', 'INCR', 1, books.account)
end

local function removeDays(books)
  local fields = call('HGETALL', books.key)
  for i = 1, #fields, 2 do
    if tonumber(fields[i]) then call('DEL', dayKey(books, fields[i])) end
  end
  call('DEL', books.key)
end

local function isKept(owner, paid, after)
  return paid ~= 0 or after > 0 or loadAccount(owner).version ~= ''
end

-- Anyone can make up keys, so of the unregistered ones that have only one day, the oldest lose their totals.
local function boundNewKeys(books)
  if #books.account ~= 36 or not string.find(books.account, '^key%-[0-9a-f]+$') then return end
  local home, key = books.home, books.home .. 'new-keys'
  if not books.isNew then return call('ZREM', key, books.account) end
  call('ZADD', key, integer(now), books.account)
  local excess = call('ZCARD', key) - RULES.mostNewKeys / PARTITIONS
  for _, account in ipairs(excess > 0 and call('ZRANGE', key, 0, excess - 1) or {}) do
    local old = { home = home, account = account }
    old.key = booksKey(old)
    call('ZREM', key, account)
    local head = not openBooks[account] and call('HGET', old.key, 'head')
    if head then
      local _, _, paid, _, _, _, after = unpackValues(head)
      if not isKept(old, paid, after) then
        removeDays(old)
        call('ZREM', home .. 'booked', account)
      end
    end
  end
end

local function saveAccountBooks(books)
  if books.emptied then removeDays(books) end
  local head = packRun({ books.life, books.serial, books.paid, books.page, books.fill, books.offset, books.after })
  local newDay
  local hasDays = next(books.days)
  if not hasDays then call('HSET', books.key, 'head', head) end
  for day, total in pairs(books.days) do
    local packed = packValues(total.requests, total.tokens, total.cost, total.paid, total.count)
    call('HSET', books.key, 'head', head, day, packed)
    saveRows(books, day, total)
    if total.isNew then newDay = math.max(newDay or 0, tonumber(day)) end
  end
  if books.push then savePush(books, books.push) end
  if newDay or not hasDays then call('ZADD', books.home .. 'booked', 0, accountName(books)) end
  if not (newDay or books.beganToPay) then return end
  -- The books of a caller that is neither stored nor paying go with their last rows.
  if isKept(books, books.paid, books.after) then
    call('PERSIST', books.key)
  elseif newDay then
    call('PEXPIRE', books.key, ttlUntil(rowsExpireAt(math.max(newDay, math.floor(now / DAY_MS)) + 1)))
    boundNewKeys(books)
  end
end

-- Runs after the commit, so it needs no way back. Nothing in it can fail.
function saveBooks()
  addedBytes = 0
  for _, books in pairs(openBooks) do
    if books.changed then saveAccountBooks(books) end
  end
  -- Only the sum over the partitions is read, so one takes a whole batch's.
  if addedBytes > 0 then call('HINCRBY', bytesHome .. 'charge-bytes', 'used', integer(addedBytes)) end
end
