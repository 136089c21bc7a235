-- Counts slots and waiters by limit and tier, from `cursor` in the home `at`. `next` says where to go on.

local MOST_COUNTED_PER_CALL = 200

function operations.occupancy(op)
  local rows, found = {}, {}
  local function count(counter, tier)
    local stem = string.match(counter, '^[^/]*') .. '/'
    local key = stem .. (tier or '')
    if not found[key] then
      found[key] = { counter = stem, tier = tier, leases = 0 }
      rows[#rows + 1] = found[key]
    end
    found[key].leases = found[key].leases + 1
  end

  local at, cursor, room = op.at, op.cursor, MOST_COUNTED_PER_CALL
  while op.homes[at] and room > 0 do
    -- A scan, since renewals reorder the set between calls.
    local page = redis.call('ZSCAN', op.homes[at] .. 'due', cursor, 'COUNT', room)
    for i = 1, #page[2], 2 do
      local lease = loadLease(op.homes[at], page[2][i])
      if lease and lease.state == 'waiting' then count(lease.place.line) end
      for _, slot in ipairs(lease and lease.slots or {}) do count(slot.counter, lease.terms.labels.tier) end
      room = room - 1
    end
    cursor = page[1]
    if cursor == '0' then at = at + 1 end
  end
  return { rows = rows, next = op.homes[at] and { at = at, cursor = cursor } }
end
