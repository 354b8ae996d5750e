-- Stores a schedule, or with no `job` removes it. Answers 1 if there was one with this id.

return answerAll(function(request)
  local key = scheduleKey(request.id)
  local timing, lastRun = unpack(call('HMGET', key, 'timing', 'lastRun'))
  if request.job then
    call('HSET', key, 'job', request.job, 'timing', request.timing)
    call('PERSIST', key)
    if timing ~= request.timing then
      call('ZADD', schedulesKey, request.nextAt, request.id)
      call('PUBLISH', channel .. ':workers', 'schedules')
    end
  else
    call('ZREM', schedulesKey, request.id)
    call('HDEL', key, 'job', 'timing')
    -- If the schedule is set again, its next run must not overlap this one.
    if isUnfinished(lastRun) then call('PEXPIRE', key, 86400000) else call('DEL', key) end
  end
  return timing and 1 or 0
end)
