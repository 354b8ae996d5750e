-- Sets what a worker notes on a job that it has, or with no `text` takes that back. `noteOn` reads it.

goOnIfFull()

return answerAll(function(request)
  local key = jobKey(request.id)
  local delivery, old = unpack(call('HMGET', key, 'ats', request.field))
  if tonumber(delivery) ~= request.delivery then return 0 end
  local new = request.text and delivery .. ' ' .. request.text
  if not new then call('HDEL', key, request.field) elseif new ~= old then call('HSET', key, request.field, new) end
  return 1
end)
