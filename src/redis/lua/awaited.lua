-- Answers { BullMQ's priority of the job that `waiter` awaits, 1 if the rule of `waiter` blocks that job }.
-- With `keeps`, retention spares the job until `waiter` has ended. A job with a limit gets its new `priority` here,
-- since the job has to move up in its key's line too.

goOnIfFull()

return answerAll(function(request)
  if request.keeps and call('EXISTS', jobKey(request.id)) == 1 then
    call('HSET', jobKey(request.id), 'umbraJoined', '1', 'umbraJoiner:' .. request.waiter, '')
  end
  local priority, isLimited = unpack(call('HMGET', jobKey(request.id), 'priority', 'umbraLimit'))
  if isLimited and request.priority and request.priority < tonumber(priority) then
    priority = request.priority
    call('HSET', jobKey(request.id), 'priority', priority)
    if not moveUpInKeysLine(request.id) and call('ZSCORE', prioritizedKey, request.id) then joinBullLine(request.id) end
  end
  local claim, isBlocked = readClaim(request.id), 0
  for _, gate in ipairs(claim and claim.score ~= HELD and claim.opposes or {}) do
    if call('ZSCORE', gateKey(gate), request.waiter) == HELD then isBlocked = 1 end
  end
  return { tonumber(priority) or 0, isBlocked }
end)
