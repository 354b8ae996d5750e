-- BullMQ finishes a job and fetches the next in one step, under the same lock. This is sent right behind that step.
-- If the next job may run, it gets its rule here, which saves it the round trip to begin.lua. Else nothing changes.
-- Answers { id, fencing token, the gates that it stands at, the job that it was behind }, or { }.

-- The newest deliveries come first, but those of other workers may be among them.
local DELIVERIES_PER_REQUEST = 4

local idsByLock, missing = {}, #requests
for _, request in ipairs(requests) do idsByLock[request.lock] = false end
for _, id in ipairs(call('LRANGE', activeKey, '0', wholeNumber(#requests * DELIVERIES_PER_REQUEST))) do
  local lock = call('GET', lockKey(id))
  if idsByLock[lock] == false then idsByLock[lock], missing = id, missing - 1 end
  if missing == 0 then break end
end

return answerAll(function(request)
  local id = idsByLock[request.lock]
  local claim = id and readClaim(id)
  if not claim or not claim.isAtFront or lastRivalAhead(claim) then return {} end
  -- The worker may not have another operation.
  local name, isLimited = unpack(call('HMGET', jobKey(id), 'name', 'umbraLimit'))
  if name ~= request.operation or isLimited then return {} end
  local token, blocker = hold(id, claim)
  return { id, token, table.concat(claim.stands, ' '), blocker }
end)
