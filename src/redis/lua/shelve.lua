-- Lists a job that has been put aside by a worker which lacks its operation, and tells the other workers.

return answerAll(function(request)
  local entry = call('ZSCORE', delayedKey, request.id) and shelfEntry(request.id)
  if not entry then return 0 end
  call('ZADD', shelfKey, '0', entry)
  call('HSET', jobKey(request.id), 'umbraShelved', call('HGET', jobKey(request.id), 'ats'))
  -- Each job is delivered again within its delay, so an entry that lasts longer belongs to a removed job.
  call('PEXPIRE', shelfKey, wholeNumber(math.max(call('PTTL', shelfKey), 2 * request.delay)))
  call('PUBLISH', channel .. ':workers', 'shelved')
  return 1
end)
