-- Stores the failure of an attempt that another will follow, unless the run has lost its job.

goOnIfFull()

return answerAll(function(request)
  local id = request.id
  if call('GET', lockKey(id)) ~= request.lock then return 0 end
  keepFailure(id, request.attempt, wholeNumber(request.time), request.outcome)
  call('HSET', jobKey(id), 'umbraHandled', request.delivery)
  return 1
end)
