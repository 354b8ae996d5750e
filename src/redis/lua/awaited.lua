-- Answers { BullMQ's priority of a job that `waiter` awaits, 1 if the rule of `waiter` blocks it }.
-- With `keeps`, retention spares the job for as long as `waiter` lives.

goOnIfFull()

return answerAll(function(request)
  if request.keeps and call('EXISTS', jobKey(request.id)) == 1 then
    call('HSET', jobKey(request.id), 'umbraJoined', '1', 'umbraJoiner:' .. request.waiter, '')
  end
  local claim, isBlocked = readClaim(request.id), 0
  for _, gate in ipairs(claim and claim.score ~= HELD and claim.opposes or {}) do
    if call('ZSCORE', gateKey(gate), request.waiter) == HELD then isBlocked = 1 end
  end
  return { tonumber(call('HGET', jobKey(request.id), 'priority')) or 0, isBlocked }
end)
