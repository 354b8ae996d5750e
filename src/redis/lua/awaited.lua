-- Answers { BullMQ's priority of a job that `waiter` awaits, 1 if the rule of `waiter` blocks it }.

return answerAll(function(request)
  local claim, isBlocked = readClaim(request.id), 0
  for _, gate in ipairs(claim and claim.score ~= HELD and claim.opposes or {}) do
    if call('ZSCORE', gateKey(gate), request.waiter) == HELD then isBlocked = 1 end
  end
  return { tonumber(call('HGET', jobKey(request.id), 'priority')) or 0, isBlocked }
end)
