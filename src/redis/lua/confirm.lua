-- Follows claim.lua once BullMQ has the job. It does what settle would, in a few commands for the whole batch.

local ids, parked, stillBlocked = {}, {}, {}
for index, request in ipairs(requests) do
  ids[index] = request.id
  if request.wasParked then parked[#parked + 1] = request.id end
end
call('HDEL', draftsKey, unpack(ids))

for index, text in ipairs(#parked > 0 and call('HMGET', claimsKey, unpack(parked)) or {}) do
  local id, claim = parked[index], text and cjson.decode(text)
  if not claim then
    -- The job has ended already. If it was removed and then added again, nobody else would promote it.
    if call('ZSCORE', delayedKey, id) then wake(id) end
  elseif not claim.isAtFront then
    stillBlocked[#stillBlocked + 1] = id
  elseif claim.score ~= HELD then
    wake(id)
  end
end
if #stillBlocked > 0 then call('ZREM', unsettledKey, unpack(stillBlocked)) end

return answerAll(function() return 1 end)
