-- Takes a workflow from its worker and puts it to sleep, or back in line if its history has news. It is one step, so an
-- append either finds the job asleep or is counted here. Answers 0 if the run is stale.

goOnIfFull()

return answerAll(function(request)
  local id, key = request.id, jobKey(request.id)
  local delivery, number = unpack(call('HMGET', key, 'ats', 'umbraHistory'))
  if tonumber(delivery) ~= request.delivery or call('GET', lockKey(id)) ~= request.lock then return 0 end
  call('LREM', activeKey, '-1', id)
  call('DEL', lockKey(id))
  call('SREM', base .. 'jobs:stalled', id)
  call('ZREM', deliveredKey, id)
  call('HSET', key, 'umbraAsleep', delivery .. ' ' .. request.note, 'umbraHandled', delivery)
  if number and call('LLEN', historyKey(number)) > request.seen then
    noteDueTime(id, now())
    joinLine(id)
  else
    local dueAt = math.min(request.dueAt or NEVER, NEVER)
    noteDueTime(id, wholeNumber(dueAt))
    delayUntil(id, dueAt)
  end
  settle(id)
  announce({ 'changed', id })
  return 1
end)
