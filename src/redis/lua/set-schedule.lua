-- Stores a schedule, or with no `job` removes it. Answers 1 if there was one with this id.

-- Whether the stored time comes from a clock that was ahead. A caller whose own clock is behind cannot tell.
local function isAhead(request)
  if request.latestAt == 'inf' or tonumber(request.nextAt) <= tonumber(now()) then return false end
  local nextAt = call('ZSCORE', schedulesKey, request.id)
  return not nextAt or nextAt == 'inf' or tonumber(nextAt) > tonumber(request.latestAt)
end

return answerAll(function(request)
  local key = scheduleKey(request.id)
  local timing, lastRun = unpack(call('HMGET', key, 'timing', 'lastRun'))
  if request.job then
    call('HSET', key, 'job', request.job, 'timing', request.timing)
    call('PERSIST', key)
    if request.limit then setLimit(request.limit) end
    if timing ~= request.timing or isAhead(request) then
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
