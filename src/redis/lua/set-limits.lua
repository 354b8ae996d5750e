-- Sets BullMQ's limits on the jobs that are active in all workers and on their rate. One that is not given is removed.

local limiterKey = base .. 'jobs:limiter'

-- BullMQ's count of starts expires with its window. That window keeps its beginning, and gets the new length.
local function resizeWindow(length)
  local left = call('PTTL', limiterKey)
  if left < 0 then return end
  local elapsed = math.max(0, tonumber(call('HGET', metaKey, 'duration') or 0) - left)
  -- With no time left, this deletes the key.
  call('PEXPIRE', limiterKey, wholeNumber(length - elapsed))
end

goOnIfFull()

return answerAll(function(request)
  if request.rate then
    resizeWindow(request.rate.per)
    call('HSET', metaKey, 'max', wholeNumber(request.rate.count), 'duration', wholeNumber(request.rate.per))
  else
    call('HDEL', metaKey, 'max', 'duration')
  end
  call('HDEL', metaKey, 'umbraConcurrency', 'concurrency')
  if request.concurrency then call('HSET', metaKey, 'umbraConcurrency', wholeNumber(request.concurrency)) end
  updateConcurrency()
  wakeIdleWorker()
  return 1
end)
