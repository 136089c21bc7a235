-- Passes the `data:` lines of a server-sent event stream to a Scanner, wherever the chunks are cut.

local LF, CR = 10, 13
local DATA_FIELD = 'data:'

local EventStream = {}
EventStream.__index = EventStream

function EventStream.new(scanner)
  -- `field` holds the first bytes of the current line.
  return setmetatable({ scanner = scanner, field = '' }, EventStream)
end

function EventStream:read_line(data, from, to)
  local missing = #DATA_FIELD - #self.field
  if missing > 0 then
    self.field = self.field .. string.sub(data, from, math.min(to, from + missing - 1))
    from = from + missing
  end
  if from <= to and self.field == DATA_FIELD then self.scanner:feed(data, from, to) end
end

function EventStream:feed(data, from, to)
  while from <= to do
    local at, code = from, nil
    while at <= to do
      code = string.byte(data, at)
      if code == LF or code == CR then break end
      at = at + 1
    end
    if at > from then
      self:read_line(data, from, at - 1)
      self.after_cr = false
    end
    if at <= to then
      if self.field == '' and not (code == LF and self.after_cr) then self.scanner:restart() end
      self.field, self.after_cr = '', code == CR
    end
    from = at + 1
  end
end
