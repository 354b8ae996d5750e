-- Moves a schedule on from `dueAt`, and drafts its run unless the one before has yet to end.
-- All workers try, and the first one does it. With no `run`, it only corrects the time.

-- A run for an operation that the schedule no longer names, and that no worker has taken, would hold it up for ever.
local function cancelIfStranded(id, current)
  local operation, delivery, shelved = unpack(call('HMGET', jobKey(id), 'name', 'ats', 'umbraShelved'))
  if not shelved or shelved ~= delivery or call('EXISTS', lockKey(id)) == 1 then return end
  if operation == current or hasBegun(id) then return end
  call('HSET', jobKey(id), 'umbraCancel', 'asked', 'progress', '"canceled"')
  settle(id)
end

return answerAll(function(request)
  local key, id = scheduleKey(request.id), request.run
  local timing, job, lastRun = unpack(call('HMGET', key, 'timing', 'job', 'lastRun'))
  local isCurrent = timing == request.timing and job == request.job
  if not isCurrent or call('ZSCORE', schedulesKey, request.id) ~= request.dueAt then return 0 end
  call('ZADD', schedulesKey, request.nextAt, request.id)
  if not id then return 0 end
  if isUnfinished(lastRun) then cancelIfStranded(lastRun, request.operation) end
  if isUnfinished(lastRun) or call('EXISTS', jobKey(id)) == 1 then return 0 end
  call('HSET', key, 'lastRun', id)
  release(id)
  if request.gates then takePlace(id, request.gates, request.priority) end
  call('HSET', draftsKey, id, job)
  unsettle(id)
  chores[#chores + 1] = { id, job }
  return 1
end)
