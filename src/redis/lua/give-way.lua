-- For a worker whose run has been replaced. Answers 1 if the replacement has taken the job's place, and the lock is gone.

goOnIfFull()

return answerAll(function(request)
  return call('GET', lockKey(request.id)) == request.lock and applyReplacement(request.id) and 1 or 0
end)
