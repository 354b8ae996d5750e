-- Renews a lease while Redis is full, when it refuses BullMQ's own way of doing so. Answers 0 if the lock is gone.

return answerAll(function(request)
  if call('GET', lockKey(request.id)) ~= request.lock then return 0 end
  return call('PEXPIRE', lockKey(request.id), request.leaseTime)
end)
