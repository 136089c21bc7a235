import { FIRST_PEAK, KEPT_MS, MOST_PEAKS } from './types.ts';

/** How long Redis remembers a process's last write, and so how long one may be sent again. */
export const RECEIPT_MS = 3_600_000;

/**
 * KEYS: the sender's receipt, then for each job its account's mark of deletion and the key to write.
 * ARGV: the write's number, then for each job its kind, its cap, its key's lifetime and:
 * for a minute, its field, its first event's time and its cells; for a log, how many entries, and each one's time and text.
 * Returns the requests and refusals that each minute had before, or -1 twice where it was dropped; nothing for a resend.
 */
export const WRITE_SCRIPT = `
if tonumber(redis.call('GET', KEYS[1]) or 0) >= tonumber(ARGV[1]) then return {} end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ${RECEIPT_MS})
local FIRST = ${FIRST_PEAK + 1}

local function cellOf(cells, key, most)
  for _, cell in ipairs(cells) do if cell[1] == key then return cell end end
  if #cells >= most and key ~= '' then return cellOf(cells, '', most) end
  cells[#cells + 1] = { key, 0, 0, 0, 0, 0 }
  return cells[#cells]
end

local function raisePeak(cell, name, peak)
  local at = FIRST
  while cell[at] and cell[at] ~= name do at = at + 2 end
  if at >= FIRST + ${2 * MOST_PEAKS} then
    at = FIRST
    for other = FIRST, #cell, 2 do if cell[other + 1] < cell[at + 1] then at = other end end
  end
  if peak > (cell[at + 1] or -1) then
    cell[at] = name
    cell[at + 1] = peak
  end
end

local function addMinute(key, most, field, text)
  local stored, requests, refusals = redis.call('HGET', key, field), 0, 0
  if stored then
    local cells = cjson.decode(stored)
    for _, cell in ipairs(cells) do requests, refusals = requests + cell[2], refusals + cell[5] end
    for _, cell in ipairs(cjson.decode(text)) do
      local into = cellOf(cells, cell[1], tonumber(most))
      for at = 2, FIRST - 1 do into[at] = into[at] + cell[at] end
      for at = FIRST, #cell, 2 do raisePeak(into, cell[at], cell[at + 1]) end
    end
    text = cjson.encode(cells)
  end
  redis.call('HSET', key, field, text)
  return requests, refusals
end

local function trimLog(key, most, newest)
  local over = math.max(redis.call('ZCARD', key) - most, redis.call('ZCOUNT', key, '-inf', newest - ${KEPT_MS}))
  if over > 0 then redis.call('ZREM', key, unpack(redis.call('ZRANGE', key, 0, over - 1))) end
end

local before, at = {}, 2
for job = 2, #KEYS, 2 do
  local removedAt, key = redis.call('GET', KEYS[job]), KEYS[job + 1]
  local most, lifetime = ARGV[at + 1], ARGV[at + 2]
  if ARGV[at] == 'm' then
    local requests, refusals = -1, -1
    if not removedAt or tonumber(ARGV[at + 4]) > tonumber(removedAt) then
      requests, refusals = addMinute(key, most, ARGV[at + 3], ARGV[at + 5])
    end
    before[#before + 1] = requests
    before[#before + 1] = refusals
    at = at + 6
  else
    local last = at + 2 + 2 * tonumber(ARGV[at + 3])
    for entry = at + 4, last, 2 do
      if tonumber(ARGV[entry]) > tonumber(removedAt or -1) then redis.call('ZADD', key, ARGV[entry], ARGV[entry + 1]) end
    end
    trimLog(key, tonumber(most), tonumber(ARGV[last]))
    at = last + 2
  end
  redis.call('PEXPIRE', key, lifetime)
end
return before
`;

/** KEYS: the mark of deletion, then what to delete. ARGV: the time, and the mark's lifetime. */
export const REMOVE_SCRIPT = `
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return redis.call('DEL', unpack(KEYS, 2))
`;
