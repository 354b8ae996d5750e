-- Answers 'ended', or 'asked' if a worker has the job, which can then only be asked to stop.
-- With `states`, it answers 'passed' for a job that is in none of them or has been asked already.

goOnIfFull()

return answerAll(function(request)
  local id = request.id
  -- A run that has just ended may have left a replacement, which is then the job to cancel.
  if call('HEXISTS', jobKey(id), 'umbraNext') == 1 then settle(id) end
  local job = call('HMGET', jobKey(id), 'name', 'finishedOn', 'umbraCancel')
  if request.states and (job[3] or not request.states[stateOf(id)]) then return 'passed' end
  if not job[1] or job[2] or job[3] == 'done' then return 'ended' end
  -- BullMQ hands a worker the progress along with the job, which tells the worker to ask before it runs it.
  call('HSET', jobKey(id), 'umbraCancel', 'asked', 'progress', '"canceled"')
  if call('EXISTS', lockKey(id)) == 0 then
    settle(id)
    return 'ended'
  end
  unsettle(id)
  call('PUBLISH', channel .. ':cancel', id)
  return 'asked'
end)
