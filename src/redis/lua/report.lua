-- Stores and announces a run's progress, unless the run has lost its job.

return answerAll(function(request)
  local id = request.id
  if call('GET', lockKey(id)) ~= request.lock then return 0 end
  call('HSET', jobKey(id), 'umbraProgress', request.progress)
  announce({ 'progress', id, request.progress })
  return 1
end)
