-- Answers 1 if the job was sleeping, and has now joined the line.

goOnIfFull()

return answerAll(function(id)
  if call('HEXISTS', jobKey(id), 'umbraNext') == 1 then settle(id) end
  if stateOf(id) ~= 'sleeping' or hasBegun(id) then return 0 end
  call('ZREM', delayedKey, id)
  call('HSET', jobKey(id), 'delay', '0')
  call('HDEL', jobKey(id), 'umbraNotBefore')
  joinLine(id)
  announce({ 'changed', id })
  return 1
end)
