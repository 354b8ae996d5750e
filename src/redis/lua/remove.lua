-- Removes a job as BullMQ does, but in one step with the look at its state and with our own keys.
-- Answers 'removed', 'passed' if it is in none of the request's states, or why a worker has it.

goOnIfFull()

return answerAll(function(request)
  local id = request.id
  local state = stateOf(id)
  if request.states and not request.states[state] then return 'passed' end
  if call('EXISTS', lockKey(id)) == 1 and state ~= 'gone' then
    return state == 'running' and state or noteOn(id, 'umbraWaits') and 'inWorker' or 'busy'
  end
  takeOut(id)
  call('DEL', jobKey(id), jobKey(id) .. ':logs')
  unindex(id)
  call('HDEL', draftsKey, id)
  call('ZREM', canceledKey, id)
  settle(id)
  return 'removed'
end)
