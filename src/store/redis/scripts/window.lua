-- A window is one string of big-endian integers: a header of total, generation and the length of the holds; the holds;
-- then at most 61 buckets of expiry and amount. A hold is the unsettled part of a bucket, in the same form.
-- It is read once per batch and written back at the end.

local HEADER, HEADER_BYTES = '>I6I6I2', 14
local BUCKET, BUCKET_BYTES = '>I6I6', 12
local windows = {}

local function loadWindow(key, generation)
  local window = windows[key]
  if window and window.generation >= generation then return window end
  local stored = not window and redis.call('GET', key)
  window = { total = 0, generation = generation, holds = '', buckets = '', changed = false }
  windows[key] = window
  if not stored then return window end

  local total, storedGeneration, holdsBytes = struct.unpack(HEADER, stored)
  if storedGeneration < generation then return window end
  for at = HEADER_BYTES + holdsBytes + 1, #stored, BUCKET_BYTES do
    local expiresAt, amount = struct.unpack(BUCKET, stored, at)
    if expiresAt > now then
      window.total, window.generation = total, storedGeneration
      window.holds, window.buckets = string.sub(stored, HEADER_BYTES + 1, HEADER_BYTES + holdsBytes), string.sub(stored, at)
      break
    end
    total = total - amount
  end
  return window
end

local function lastBucket(window)
  if window.buckets == '' then return nil end
  return struct.unpack(BUCKET, window.buckets, #window.buckets - BUCKET_BYTES + 1)
end

local function saveWindows()
  for key, window in pairs(windows) do
    if window.changed and window.buckets ~= '' then
      local header = struct.pack(HEADER, window.total, window.generation, #window.holds)
      write('SET', key, header .. window.holds .. window.buckets, 'PX', ttlUntil((lastBucket(window))))
    elseif window.changed then
      write('DEL', key)
    end
  end
end

local function bucketOf(time, windowMs)
  return math.floor(time * RULES.bucketsPerWindow / windowMs)
end

local function sameBucket(span, a, b)
  return a == b or (span.windowMs and bucketOf(a, span.windowMs) == bucketOf(b, span.windowMs))
end

local function dropLast(window, amount)
  window.buckets = string.sub(window.buckets, 1, -BUCKET_BYTES - 1)
  window.total = window.total - amount
  window.changed = true
end

local function append(window, expiresAt, amount)
  window.buckets = window.buckets .. struct.pack(BUCKET, expiresAt, amount)
  window.total = window.total + amount
  window.changed = true
end

local function periodEnd(ends)
  if ends[1] > now then return ends[1] end
  if ends[2] > now then return ends[2] end
end

-- Returns when the use leaves the window, by which giveBack finds it; 0 if its periods are both over.
local function take(window, span, wanted)
  local amount = math.min(wanted, RULES.mostInWindow - window.total)
  local lastExpiry, lastAmount = lastBucket(window)
  local windowMs = span.windowMs
  local expiresAt = windowMs and now + windowMs or lastExpiry or periodEnd(span.periodEnds)
  if not expiresAt then return 0 end
  if lastExpiry and not (windowMs and bucketOf(expiresAt, windowMs) > bucketOf(lastExpiry, windowMs)) then
    dropLast(window, lastAmount)
    expiresAt, amount = math.max(expiresAt, lastExpiry), amount + lastAmount
  end
  append(window, expiresAt, amount)
  return expiresAt
end

local function giveBack(window, span, takenUntil, wanted)
  local buckets = window.buckets
  for at = #buckets - BUCKET_BYTES + 1, 1, -BUCKET_BYTES do
    local expiresAt, amount = struct.unpack(BUCKET, buckets, at)
    if sameBucket(span, expiresAt, takenUntil) then
      local returned = math.min(wanted, amount)
      local bucket = struct.pack(BUCKET, expiresAt, amount - returned)
      window.buckets = string.sub(buckets, 1, at - 1) .. bucket .. string.sub(buckets, at + BUCKET_BYTES)
      window.total = window.total - returned
      window.changed = true
      return
    end
  end
end

-- Marks what take has just taken as unsettled.
local function hold(window, span, takenUntil, amount)
  local holds, from, to = window.holds, 1, #window.holds
  while from < to and struct.unpack(BUCKET, holds, from) <= now do from = from + BUCKET_BYTES end
  if from < to then
    local lastExpiry, lastAmount = struct.unpack(BUCKET, holds, to - BUCKET_BYTES + 1)
    if sameBucket(span, lastExpiry, takenUntil) then to, amount = to - BUCKET_BYTES, amount + lastAmount end
  end
  window.holds = string.sub(holds, from, to) .. struct.pack(BUCKET, takenUntil, math.min(RULES.mostInWindow, amount))
end

local function release(window, span, takenUntil, amount)
  local holds = window.holds
  for at = #holds - BUCKET_BYTES + 1, 1, -BUCKET_BYTES do
    local expiresAt, held = struct.unpack(BUCKET, holds, at)
    if sameBucket(span, expiresAt, takenUntil) then
      local rest = held > amount and struct.pack(BUCKET, expiresAt, held - amount) or ''
      window.holds = string.sub(holds, 1, at - 1) .. rest .. string.sub(holds, at + BUCKET_BYTES)
      window.changed = true
      return
    end
  end
end

local function heldIn(window)
  local held = 0
  for at = 1, #window.holds, BUCKET_BYTES do
    local expiresAt, amount = struct.unpack(BUCKET, window.holds, at)
    if expiresAt > now then held = held + amount end
  end
  return held
end

-- When the total will have fallen to `most`.
local function fallsTo(window, most)
  local left, time = window.total, now
  for at = 1, #window.buckets, BUCKET_BYTES do
    if left <= most then break end
    local expiresAt, amount = struct.unpack(BUCKET, window.buckets, at)
    left, time = left - amount, expiresAt
  end
  return time
end

local function resetAt(window)
  for at = 1, #window.buckets, BUCKET_BYTES do
    local expiresAt, amount = struct.unpack(BUCKET, window.buckets, at)
    if amount > 0 then return expiresAt end
  end
  return 0
end
