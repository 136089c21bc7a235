-- Watches a response go by and leaves what it saw in metadata, for the settle call. It writes after every chunk,
-- because a client that leaves ends this script without notice.

local REPORTS = { tokens = 'x-tiergate-tokens', cost = 'x-tiergate-cost' }
local MAX_REPORT_BYTES = 64

-- Envoy invalidates its objects at every chunk, so none is kept.
local function record(handle, key, value)
  handle:streamInfo():dynamicMetadata():set(TAP_NAMESPACE, key, value)
end

local function recorded(handle, namespace, key)
  return (handle:streamInfo():dynamicMetadata():get(namespace) or {})[key]
end

-- Invalid UTF-8 in one entry would lose the whole settle call.
local function ascii(text)
  return (text:gsub('[^ -~]', ' '))
end

local function take_reports(handle, headers)
  for key, name in pairs(REPORTS) do
    local value = headers:getAtIndex(name, 0)
    if value then
      headers:remove(name)
      if #value <= MAX_REPORT_BYTES then record(handle, key, ascii(value)) end
    end
  end
end

-- By the declared type alone: plain text may be a model's, however much it looks like JSON.
local function body_kind(headers)
  local encoding = (headers:get('content-encoding') or ''):lower()
  if encoding ~= '' and encoding ~= 'identity' then return 'compressed' end
  local media_type = (headers:get('content-type') or ''):lower():match('^[^;,%s]*')
  if media_type == 'text/event-stream' then return 'stream' end
  if media_type:find('json', 1, true) then return 'json' end
  return media_type:find('^text/') and 'text' or 'other'
end

local function record_progress(handle, kind, scanner, bytes, ended)
  if kind == 'json' and (scanner.is_array or scanner.events > 1) then kind = 'stream' end
  record(handle, 'body', string.format('%s %d %d %d %d %d %s %d', kind, bytes, scanner.events,
    scanner.deltas > 0 and scanner.deltas or scanner.text, scanner.text_event, scanner.usage_event,
    scanner.usage_in, ended and 1 or 0))
end

local function watch_body(handle, kind)
  local scanner = Scanner.new(kind == 'stream')
  local reader = kind == 'stream' and EventStream.new(scanner) or kind == 'json' and scanner
  local bytes, last_usage = 0, nil
  record_progress(handle, kind, scanner, bytes, false)
  for chunk in handle:bodyChunks() do
    local length = chunk:length()
    bytes = bytes + length
    if reader and length > 0 then reader:feed(chunk:getBytes(0, length), 1, length) end
    if scanner.last_usage ~= last_usage then
      if not last_usage then record(handle, 'first_usage', ascii(scanner.first_usage)) end
      last_usage = scanner.last_usage
      record(handle, 'last_usage', ascii(last_usage))
    end
    record_progress(handle, kind, scanner, bytes, false)
  end
  record_progress(handle, kind, scanner, bytes, true)
end

function envoy_on_request(handle)
  if handle:headers():get(':method') == 'HEAD' then record(handle, 'head', true) end
end

function envoy_on_response(handle)
  local headers = handle:headers()
  local status = headers:get(':status')
  record(handle, 'status', status)
  take_reports(handle, headers)
  local answer = handle:streamInfo():dynamicMetadata():get(LEASE_NAMESPACE) or {}
  -- Read first, since the headers that tell the wait may be among those removed.
  local wait = status == '429' and answer.upstream_refusal and retry_after(headers)
  for name in (answer.unset_headers or ''):gmatch('%S+') do headers:remove(name) end
  if status == '101' then return end

  if wait then
    rewrite_refusal(handle, answer.upstream_refusal, wait, recorded(handle, TAP_NAMESPACE, 'head'))
  else
    watch_body(handle, body_kind(headers))
  end
  local trailers = handle:trailers()
  if trailers then take_reports(handle, trailers) end
end
