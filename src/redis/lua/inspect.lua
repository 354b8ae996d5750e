-- Answers { stage, number of the last run's delivery, progress, whether a cancel was asked for, outcome,
-- whether a replacement waits for the run to end }.

return answerAll(function(id)
  local isReplaced = call('HEXISTS', jobKey(id), 'umbraNext')
  -- Nobody is to hear of the end of a run that has been replaced.
  if isReplaced == 1 then
    goOnIfFull()
    settle(id)
    -- A workflow that has begun hears of it as a cancel in its history.
    if hasBegun(id) then isReplaced = 0 end
  end
  local fields = { 'name', 'ats', 'umbraProgress', 'umbraCancel', 'finishedOn', 'returnvalue', 'failedReason', 'umbraLimit' }
  local exists, deliveries, progress, cancel, hasFinished, returned, failure, isLimited = unpack(call('HMGET', jobKey(id), unpack(fields)))
  -- Whoever learns of the end can count on the rule and the key's slot being free.
  if hasFinished and call('HEXISTS', claimsKey, id) == 1 then settle(id) end
  if hasFinished and isLimited then
    goOnIfFull()
    dropTicket(id)
  end
  local stage
  if not exists then stage = 'gone'
  elseif cancel == 'done' then stage = 'canceled'
  elseif hasFinished then stage = 'finished'
  else stage = stateBeforeEnd(id) end
  if hasFinished and isCancel(returned) and not call('ZSCORE', canceledKey, id) then
    goOnIfFull()
    call('ZADD', canceledKey, hasFinished, id)
  end
  local hasRun = stage == 'running' or stage == 'finished' or failure
  return { stage, hasRun and tonumber(deliveries) or 0, progress or '', cancel and 1 or 0, hasFinished and (returned or failure) or '', isReplaced }
end)
