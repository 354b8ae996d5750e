-- Sets BullMQ's limit on the jobs that are active in all workers, or with none given removes it.

return answerAll(function(request)
  call('HDEL', metaKey, 'umbraConcurrency', 'concurrency')
  if request.limit then call('HSET', metaKey, 'umbraConcurrency', wholeNumber(request.limit)) end
  updateConcurrency()
  wakeIdleWorker()
  return 1
end)
