-- Moves up to `count` shelved jobs of the given operations to the head of the queue, for the caller to fetch at once.
-- Answers how many it has moved, or has found to be gone.

return answerAll(function(request)
  if call('EXISTS', shelfKey) == 0 or call('HEXISTS', metaKey, 'paused') == 1 then return 0 end
  local count = 0
  for _, operation in ipairs(request.operations) do
    local start = string.sub(cjson.encode({ operation }), 1, -2) .. ','
    for _, entry in ipairs(call('ZRANGEBYLEX', shelfKey, '[' .. start, '(' .. start .. '#', 'LIMIT', 0, request.count - count)) do
      local id = cjson.decode(entry)[3]
      call('ZREM', shelfKey, entry)
      -- A worker of the first release leaves the entry of a job that it runs, which may then sleep between attempts.
      if call('HGET', jobKey(id), 'ats') == call('HGET', jobKey(id), 'umbraShelved') and call('ZREM', delayedKey, id) == 1 then
        call('RPUSH', base .. 'jobs:wait', id)
        if request.wakes then wakeIdleWorker() end
      end
      count = count + 1
    end
    if count == request.count then break end
  end
  return count
end)
