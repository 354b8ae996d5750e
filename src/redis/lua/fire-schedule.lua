-- Moves a schedule on from `dueAt`, and drafts its run unless the one before has yet to end.
-- All workers try, and the first one does it.

return answerAll(function(request)
  local key, id = scheduleKey(request.id), request.run
  local timing, job, lastRun = unpack(call('HMGET', key, 'timing', 'job', 'lastRun'))
  local isCurrent = timing == request.timing and job == request.job
  if not isCurrent or call('ZSCORE', schedulesKey, request.id) ~= request.dueAt then return 0 end
  call('ZADD', schedulesKey, request.nextAt, request.id)
  if isUnfinished(lastRun) or call('EXISTS', jobKey(id)) == 1 then return 0 end
  call('HSET', key, 'lastRun', id)
  release(id)
  if request.gates then takePlace(id, request.gates, request.priority) end
  call('HSET', draftsKey, id, job)
  unsettle(id)
  chores[#chores + 1] = { id, job }
  return 1
end)
