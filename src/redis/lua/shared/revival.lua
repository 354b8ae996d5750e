-- Puts a settled job that has failed or was cancelled back in line, as if it were new. A workflow keeps its history,
-- unless it is to restart. Returns false if a worker has yet to hand the job back.
local function revive(id, state, gates, priority, restarts)
  if call('ZREM', completedKey, id) + call('ZREM', failedKey, id) == 0 then return false end
  call('ZREM', canceledKey, id)
  if state == 'failed' then keepFinalFailure(id) end
  -- The count of deliveries stays, since fencing tokens are made from it.
  call('HDEL', jobKey(id), 'finishedOn', 'processedOn', 'returnvalue', 'stacktrace', 'atm', 'stc',
    'progress', 'umbraProgress', 'umbraCancel', 'umbraLosses', 'umbraNotBefore', 'umbraCancels', 'umbraRefusal', 'umbraAsleep')
  if restarts then forgetHistory(id) elseif hasBegun(id) then addEntry(openHistory(id), signalEntry('retry')) end
  call('HSET', jobKey(id), 'priority', priority)
  local limit = call('HGET', jobKey(id), 'umbraLimit')
  if limit then issueTicket(id, cjson.decode(limit)) end
  noteDueTime(id, now())
  joinLineForRule(id, gates, priority)
  announce({ 'changed', id })
  return true
end
