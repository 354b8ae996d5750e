-- Keeps ended jobs from retention. BullMQ's `clean`, and expire.lua, look only at the scores from 0 up. So a spared job
-- gets a score below 0, which costs later sweeps nothing and keeps the spared jobs in their order.

local sparedKey = base .. 'spared'
local SPARED_OFFSET = -2 ^ 48

local function scoreEnded(id, offset)
  local endedAt = call('HGET', jobKey(id), 'finishedOn')
  if not endedAt then return end
  for _, key in ipairs({ completedKey, failedKey }) do call('ZADD', key, 'XX', wholeNumber(endedAt + offset), id) end
end

-- Whether a job that has joined this one is yet to end. Forgets the joiners that have ended, a bounded number at a
-- time.
local function hasLivingJoiner(id)
  local key, looks = jobKey(id), 0
  for _, field in ipairs(call('HKEYS', key)) do
    local joiner = string.match(field, '^umbraJoiner:(.*)')
    if joiner then
      local exists, hasEnded = unpack(call('HMGET', jobKey(joiner), 'name', 'finishedOn'))
      looks = looks + 1
      if (exists and not hasEnded) or looks > 1000 then return true end
      call('HDEL', key, field)
    end
  end
  return false
end
