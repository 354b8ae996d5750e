-- Answers { stage, number of the last run's delivery, progress, whether a cancel was asked for, outcome }.

-- BullMQ's score for a delayed job is its due time multiplied by this.
local TICKS_PER_MS = 4096

local function stageOf(id)
  local claim = readClaim(id)
  if call('EXISTS', lockKey(id)) == 1 and (not claim or claim.score == HELD) then return 'running' end
  local due = call('ZSCORE', delayedKey, id)
  if not due or tonumber(due) / TICKS_PER_MS <= tonumber(now()) then return 'waiting' end
  return claim and claim.score ~= HELD and 'waiting' or 'sleeping'
end

return answerAll(function(id)
  local fields = { 'name', 'ats', 'umbraProgress', 'umbraCancel', 'finishedOn', 'returnvalue', 'failedReason' }
  local exists, deliveries, progress, cancel, hasFinished, returned, failure = unpack(call('HMGET', jobKey(id), unpack(fields)))
  -- Whoever learns of the end can count on the rule being free.
  if hasFinished and call('HEXISTS', claimsKey, id) == 1 then settle(id) end
  local stage
  if not exists then stage = 'gone'
  elseif cancel == 'done' then stage = 'canceled'
  elseif hasFinished then stage = 'finished'
  else stage = stageOf(id) end
  local hasRun = stage == 'running' or stage == 'finished' or failure
  return { stage, hasRun and tonumber(deliveries) or 0, progress or '', cancel and 1 or 0, hasFinished and (returned or failure) or '' }
end)
