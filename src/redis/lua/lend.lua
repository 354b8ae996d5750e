-- Follows a running job that begins to await others ('lend'), that wants to go on ('return'), or that has ended ('end').
-- Answers 0 if the limit on all workers, or that of its key, does not let it go on yet.
-- In `lenders`, the score is 1 for a job that waits, and 0 for one that wants its place back.

-- A job that wants its key's slot back goes before those that have yet to start. Returns whether the key has room for it.
local function followInKey(id, ticket, step)
  moveTicket(id, ticket, step == 'lend' and 'lent' or 'returning')
  saveTicket(id, ticket)
  local state = readLimit(ticket.key)
  return step == 'lend' or state.running < (state.concurrency or math.huge)
end

-- Nothing for a stale run.
local function ticketOfRun(request)
  local ticket = request.step ~= 'end' and readTicket(request.id)
  return ticket and ticket.place and not isInLine(ticket) and tonumber(ticket.delivery) == request.delivery and ticket
end

goOnIfFull()

return answerAll(function(request)
  local id = request.id
  call('ZADD', lendersKey, request.step == 'lend' and 1 or 0, id)
  local limit = updateConcurrency()
  local ticket = ticketOfRun(request)
  if ticket and not followInKey(id, ticket, request.step) then return 0 end
  if request.step == 'return' and limit and call('LLEN', activeKey) - call('ZCARD', lendersKey) >= limit then return 0 end
  if ticket and request.step == 'return' then
    moveTicket(id, ticket, 'running')
    saveTicket(id, ticket)
  end
  if request.step ~= 'lend' then
    call('ZREM', lendersKey, id)
    call('HDEL', jobKey(id), 'umbraLent')
  elseif call('EXISTS', jobKey(id)) == 1 then
    -- Should the worker die now, the next one sees that this job was only waiting.
    call('HSET', jobKey(id), 'umbraLent', request.stalls + 1)
  end
  if limit and request.step ~= 'return' then wakeIdleWorker() end
  return 1
end)
