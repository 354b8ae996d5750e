-- Follows BullMQ's removal of a job.

goOnIfFull()

return answerAll(function(id)
  if call('EXISTS', jobKey(id)) == 1 then return 0 end
  call('HDEL', draftsKey, id)
  call('ZREM', canceledKey, id)
  settle(id)
  return 1
end)
