-- Answers { what its worker has noted of a job's waits, some of the jobs whose rules block it }.
-- The first few blockers are enough: either they end and others move up, or they are stuck in the cycle too.

local MOST_RIVALS = 10

return answerAll(function(id)
  local claim, rivals = readClaim(id), {}
  for _, gate in ipairs(claim and claim.score ~= HELD and claim.opposes or {}) do
    if #rivals == MOST_RIVALS then break end
    local ahead = call('ZRANGEBYSCORE', gateKey(gate), '-inf', '(' .. claim.score, 'LIMIT', '0', MOST_RIVALS - #rivals)
    for _, rival in ipairs(ahead) do rivals[#rivals + 1] = rival end
  end
  return { call('EXISTS', lockKey(id)) == 1 and noteOn(id, 'umbraAwaits') or '[]', rivals }
end)
