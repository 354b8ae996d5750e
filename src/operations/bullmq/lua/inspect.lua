-- Answers { stage, fencing token of the last run, progress, whether a cancel was asked for, outcome }.

-- BullMQ's score for a delayed job is its due time multiplied by this.
local TICKS_PER_MS = 4096

local function stageOf(id)
  if call('EXISTS', lockKey(id)) == 1 and call('SISMEMBER', runningKey, id) == 1 then return 'running' end
  local due = call('ZSCORE', delayedKey, id)
  if not due or tonumber(due) / TICKS_PER_MS <= now() or call('ZSCORE', unsettledKey, id) then return 'waiting' end
  local claim = readClaim(id)
  return claim and claim.behind and 'waiting' or 'sleeping'
end

return answerAll(function(id)
  local fields = { 'name', 'umbraRun', 'umbraProgress', 'umbraCancel', 'finishedOn', 'returnvalue', 'failedReason' }
  local exists, token, progress, cancel, hasFinished, returned, failure = unpack(call('HMGET', jobKey(id), unpack(fields)))
  -- Whoever learns of the end can count on the rule being free.
  if hasFinished and call('SISMEMBER', runningKey, id) == 1 then settle(id) end
  local stage
  if not exists then stage = 'gone'
  elseif cancel == 'done' then stage = 'canceled'
  elseif hasFinished then stage = 'finished'
  else stage = stageOf(id) end
  return { stage, token or '0', progress or '', cancel and 1 or 0, hasFinished and (returned or failure) or '' }
end)
