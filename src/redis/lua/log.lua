-- Adds lines to BullMQ's log of a job, unless the run has lost its job. `batch` tells a call that was sent again.

return answerAll(function(request)
  local key = jobKey(request.id)
  if call('GET', lockKey(request.id)) ~= request.lock then return 0 end
  if call('HGET', key, 'umbraLogged') == request.batch then return 1 end
  call('HSET', key, 'umbraLogged', request.batch)
  call('RPUSH', key .. ':logs', unpack(request.lines))
  call('LTRIM', key .. ':logs', -request.most, '-1')
  return 1
end)
