-- How long an upstream that sent 429 wants to be left alone, in whole seconds.

local DEFAULT_WAIT = 5
local LONGEST_WAIT = 31 * 86400
local MONTHS = 'JanFebMarAprMayJunJulAugSepOctNovDec'
local UNIT_SECONDS = { ms = 0.001, s = 1, m = 60, h = 3600, d = 86400 }

local function decimal(text)
  return text and tonumber(text:match('^%s*(%d+%.?%d*)%s*$') or '')
end

-- os.time would read the date in Envoy's own time zone.
local function unix_time(year, month, day, clock)
  local hour, minute, second = clock:match('(%d+):(%d+):(%d+)')
  if not hour then return nil end
  if month < 3 then year, month = year - 1, month + 12 end
  local leap_days = math.floor(year / 4) - math.floor(year / 100) + math.floor(year / 400)
  local days = year * 365 + leap_days + math.floor((153 * (month - 3) + 2) / 5) + day - 719469
  return days * 86400 + hour * 3600 + minute * 60 + second
end

-- The three forms of an HTTP date, and RFC 3339 in UTC.
local function date(text)
  if not text or #text > 40 then return nil end
  local year, month, day, clock = text:match('^(%d+)-(%d+)-(%d+)T([%d:.]+)Z$')
  if year then return unix_time(tonumber(year), tonumber(month), day, clock) end
  day, month, year, clock = text:match('^%a+, (%d+)[ -](%a%a%a)[ -](%d+) ([%d:]+)')
  if not day then month, day, clock, year = text:match('^%a+ (%a%a%a) +(%d+) ([%d:]+) (%d+)') end
  local position = month and MONTHS:find(month, 1, true)
  if not position then return nil end
  return unix_time(#year == 2 and year + 2000 or tonumber(year), (position + 2) / 3, day, clock)
end

-- Such as 6m0s or 120ms.
local function duration(text)
  if not text or #text > 40 or text:gsub('%d+%.?%d*%l+', '') ~= '' then return nil end
  local total = nil
  for amount, unit in text:gmatch('(%d+%.?%d*)(%l+)') do
    if not UNIT_SECONDS[unit] then return nil end
    total = (total or 0) + amount * UNIT_SECONDS[unit]
  end
  return total
end

local function wait_from(headers, name)
  local text = headers:get(name)
  local moment = date(text)
  -- By the upstream's own clock where it gives one.
  if moment then return moment - (date(headers:get('date')) or os.time()) end
  return decimal(text) or duration(text)
end

-- The latest reset among the upstream's own limits that it reports as used up.
local function wait_for_reset(headers)
  local longest = nil
  for _, pattern in ipairs({ 'x-ratelimit-FIELD-KIND', 'anthropic-ratelimit-KIND-FIELD' }) do
    for _, kind in ipairs({ 'requests', 'tokens', 'input-tokens', 'output-tokens' }) do
      local name = pattern:gsub('KIND', kind)
      local used_up = headers:get((name:gsub('FIELD', 'remaining'))) == '0'
      local wait = used_up and wait_from(headers, (name:gsub('FIELD', 'reset')))
      if wait then longest = math.max(longest or 0, wait) end
    end
  end
  return longest
end

local function retry_after(headers)
  local milliseconds = decimal(headers:get('retry-after-ms'))
  local wait = milliseconds and milliseconds / 1000 or wait_from(headers, 'retry-after') or wait_for_reset(headers)
  return math.min(LONGEST_WAIT, math.max(1, math.ceil(wait or DEFAULT_WAIT)))
end
