-- Follows the structure of JSON that arrives in pieces, in constant memory. Usage counts only where the provider
-- itself puts it, so nothing inside a string, or in an object that a user or a model wrote, can pass for it.

local byte, sub = string.byte, string.sub

local MAX_USAGE_BYTES = 8192
local MAX_KEY_BYTES = 20
local QUOTE, BACKSLASH, COLON, COMMA, LETTER_U = 34, 92, 58, 44, 117
local OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY = 123, 125, 91, 93

local STRUCTURAL = {}
for code = 0, 255 do
  STRUCTURAL[code] = string.find('":,{}[]', string.char(code), 1, true) ~= nil
end

-- The keys under which providers send generated text. Its length is the estimate when usage never comes.
local TEXT_KEYS = {
  content = true, text = true, delta = true, arguments = true, partial_json = true, refusal = true,
  thinking = true, reasoning = true, reasoning_content = true, transcript = true, response = true,
}

local Scanner = {}
Scanner.__index = Scanner

-- An event is a top-level object, or an element of a top-level array. With `envelopes`, an event's usage may
-- also be one level down, in `message` (Anthropic) or `response` (OpenAI Responses).
function Scanner.new(envelopes)
  return setmetatable({
    envelopes = envelopes, depth = 0, event_depth = 1,
    events = 0, text = 0, deltas = 0, text_event = 0, usage_event = 0, usage_in = 'event',
  }, Scanner)
end

-- Forgets a document that was cut short, so that it cannot shift the depth of the next.
function Scanner:restart()
  self.depth, self.in_string, self.escaped, self.key, self.envelope, self.captured = 0, nil, nil, nil, nil, nil
end

function Scanner:opens_usage()
  local key, level = self.key, self.depth - self.event_depth
  if key ~= 'usageMetadata' and (key ~= 'usage' or self.is_array) then return false end
  return level == 0 or (level == 1 and self.envelope ~= nil)
end

function Scanner:capture(data, from, to)
  if #self.captured + to - from >= MAX_USAGE_BYTES then
    self.captured = nil
  else
    self.captured = self.captured .. sub(data, from, to)
  end
end

function Scanner:open(code)
  local depth, key = self.depth, self.key
  if depth == 0 then
    self.is_array = code == OPEN_ARRAY
    self.event_depth = self.is_array and 2 or 1
  end
  if depth == self.event_depth then
    self.envelope = self.envelopes and code == OPEN_OBJECT and (key == 'message' or key == 'response') and key or nil
  elseif depth + 1 == self.event_depth then
    self.events = self.events + 1
  end
  self.depth, self.key = depth + 1, nil
end

function Scanner:keep_usage()
  self.last_usage, self.captured = self.captured, nil
  self.first_usage = self.first_usage or self.last_usage
  self.usage_event = self.events
  self.usage_in = self.depth > self.event_depth and self.envelope or 'event'
end

function Scanner:count_text(length)
  self.text, self.text_event = self.text + length, self.events
  -- The Responses API repeats its text in later events; its deltas alone hold each word once.
  if self.key == 'delta' and self.depth == self.event_depth then self.deltas = self.deltas + length end
end

-- Reads on inside a string, up to its end, its next escape or `to`. Returns the next position.
function Scanner:read_string(data, from, to)
  local is_text = TEXT_KEYS[self.key]
  if self.escaped then
    self.escaped, self.word = nil, nil
    -- With its four digits, a \u escape counts as the three bytes that most such characters have in UTF-8.
    if is_text then self:count_text(byte(data, from) == LETTER_U and -1 or 1) end
    return from + 1
  end
  local at, code = from, nil
  while at <= to do
    code = byte(data, at)
    if code == QUOTE or code == BACKSLASH then break end
    at = at + 1
  end
  if is_text and at > from then self:count_text(at - from) end
  local word = self.word
  if word then self.word = #word + at - from <= MAX_KEY_BYTES and word .. sub(data, from, at - 1) or nil end
  if code == QUOTE then self.in_string = nil elseif code == BACKSLASH then self.escaped = true end
  return at + 1
end

function Scanner:feed(data, from, to)
  local at, capture_from = from, from
  while at <= to do
    if self.in_string then
      at = self:read_string(data, at, to)
    else
      while at < to and not STRUCTURAL[byte(data, at)] do at = at + 1 end
      local code = byte(data, at)
      if code == QUOTE then
        self.in_string, self.word = true, not self.key and '' or nil
      elseif code == COLON then
        self.key = self.word or ''
      elseif code == COMMA then
        self.key = nil
      elseif code == OPEN_OBJECT or code == OPEN_ARRAY then
        if code == OPEN_OBJECT and not self.captured and self:opens_usage() then
          self.captured, self.capture_depth, capture_from = '', self.depth, at
        end
        self:open(code)
      elseif (code == CLOSE_OBJECT or code == CLOSE_ARRAY) and self.depth > 0 then
        self.depth, self.key = self.depth - 1, nil
        if self.captured and self.depth == self.capture_depth then
          self:capture(data, capture_from, at)
          if self.captured then self:keep_usage() end
        end
      end
      at = at + 1
    end
  end
  if self.captured then self:capture(data, capture_from, to) end
end
