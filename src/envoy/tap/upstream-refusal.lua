-- Rewrites an upstream's 429 into the policy's shape, which came with the answer that admitted the request.

-- SDKs would sleep through a longer wait, or retry early.
local LONGEST_WAIT_WORTH_RETRYING = 300
local STALE_HEADERS = { 'content-encoding', 'content-type', 'content-md5', 'content-digest', 'etag', 'retry-after-ms' }

local function replace_body(handle, body)
  -- Chunk by chunk, since buffering would turn a large 429 into a 500.
  local rest = body
  for chunk in handle:bodyChunks() do
    chunk:setBytes(rest)
    rest = ''
  end
  if rest ~= '' then handle:body(true):setBytes(rest) end
end

-- `packed` is lines: the text that stands for the seconds, the status, the headers, an empty line, the body.
local function rewrite_refusal(handle, packed, wait, is_head)
  local headers = handle:headers()
  local seconds = string.format('%d', wait)
  local hole, template = packed:match('^([^\n]*)\n(.*)$')
  if hole ~= '' then template = template:gsub(hole:gsub('%p', '%%%0'), seconds) end
  local status, lines, body = template:match('^(%d+)(.-)\n\n(.*)$')

  for _, name in ipairs(STALE_HEADERS) do headers:remove(name) end
  headers:replace(':status', status)
  headers:replace('retry-after', seconds)
  for name, value in lines:gmatch('\n([^:\n]+):([^\n]*)') do headers:replace(name, value) end
  if wait > LONGEST_WAIT_WORTH_RETRYING then headers:replace('x-should-retry', 'false') end
  headers:replace('content-length', tostring(#body))
  if not is_head then replace_body(handle, body) end
end
