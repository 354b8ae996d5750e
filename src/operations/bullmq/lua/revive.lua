-- Puts a job that has failed or was cancelled back in line, as if it were new. Answers the state that it had.

return answerAll(function(request)
  local id = request.id
  local state = stateOf(id)
  if state ~= 'failed' and state ~= 'canceled' then return state end
  settle(id)
  -- A worker has yet to hand it back.
  if call('ZREM', completedKey, id) + call('ZREM', failedKey, id) == 0 then return 'busy' end
  call('ZREM', canceledKey, id)
  -- The count of deliveries stays, since fencing tokens are made from it.
  call('HDEL', jobKey(id), 'finishedOn', 'processedOn', 'returnvalue', 'stacktrace', 'atm', 'stc',
    'progress', 'umbraProgress', 'umbraCancel', 'umbraLosses')
  -- Its next attempt has waited from now on, as after a failed one.
  call('HSET', jobKey(id), 'priority', request.priority, 'failedReason', '{"retryAt":' .. now() .. '}')
  local isAtFront = not request.gates or takePlace(id, request.gates, request.priority)
  call('ZADD', delayedKey, wholeNumber((now() + (isAtFront and 0 or PARKING_MS)) * TICKS_PER_MS), id)
  if isAtFront then wake(id) end
  announce({ 'changed', id })
  return state
end)
