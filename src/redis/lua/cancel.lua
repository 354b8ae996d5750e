-- Answers 0 if a worker has the job, which can then only be asked to stop, and else 1.

goOnIfFull()

return answerAll(function(id)
  local job = call('HMGET', jobKey(id), 'name', 'finishedOn', 'umbraCancel')
  if not job[1] or job[2] or job[3] == 'done' then return 1 end
  -- BullMQ hands a worker the progress along with the job, which tells the worker to ask before it runs it.
  call('HSET', jobKey(id), 'umbraCancel', 'asked', 'progress', '"canceled"')
  if call('EXISTS', lockKey(id)) == 0 then
    settle(id)
    return 1
  end
  unsettle(id)
  call('PUBLISH', channel .. ':cancel', id)
  return 0
end)
