-- A window is one string: a header of total, held and generation, then at most 61 buckets of expiry and amount,
-- each a 48-bit big-endian integer. It is read once per batch and written back at the end.

local HEADER, HEADER_BYTES = '>I6I6I6', 18
local BUCKET, BUCKET_BYTES = '>I6I6', 12
local windows = {}

local function loadWindow(key, generation)
  local window = windows[key]
  if window and window.generation >= generation then return window end
  local stored = not window and redis.call('GET', key)
  window = { total = 0, held = 0, generation = generation, buckets = '', changed = false }
  windows[key] = window
  if not stored then return window end

  local total, held, storedGeneration = struct.unpack(HEADER, stored)
  if storedGeneration < generation then return window end
  for at = HEADER_BYTES + 1, #stored, BUCKET_BYTES do
    local expiresAt, amount = struct.unpack(BUCKET, stored, at)
    if expiresAt > now then
      window.total, window.held, window.generation = total, held, storedGeneration
      window.buckets = string.sub(stored, at)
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
      local header = struct.pack(HEADER, window.total, window.held, window.generation)
      write('SET', key, header .. window.buckets, 'PX', ttlUntil((lastBucket(window))))
    end
  end
end

local function bucketOf(time, windowMs)
  return math.floor(time * RULES.bucketsPerWindow / windowMs)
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
    window.buckets = string.sub(window.buckets, 1, -BUCKET_BYTES - 1)
    window.total = window.total - lastAmount
    expiresAt, amount = math.max(expiresAt, lastExpiry), amount + lastAmount
  end
  append(window, expiresAt, amount)
  return expiresAt
end

local function giveBack(window, span, takenUntil, wanted)
  local buckets, windowMs = window.buckets, span.windowMs
  for at = #buckets - BUCKET_BYTES + 1, 1, -BUCKET_BYTES do
    local expiresAt, amount = struct.unpack(BUCKET, buckets, at)
    if expiresAt == takenUntil or (windowMs and bucketOf(expiresAt, windowMs) == bucketOf(takenUntil, windowMs)) then
      local returned = math.min(wanted, amount)
      local bucket = struct.pack(BUCKET, expiresAt, amount - returned)
      window.buckets = string.sub(buckets, 1, at - 1) .. bucket .. string.sub(buckets, at + BUCKET_BYTES)
      window.total = window.total - returned
      window.changed = true
      return
    end
  end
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
