-- Follows claim.lua once BullMQ has the job. It does what settle would, in a few commands for the whole batch.

local ids, stillBlocked = {}, {}
for index, request in ipairs(requests) do ids[index] = request.id end
call('HDEL', draftsKey, unpack(ids))

for index, isAtFront in ipairs(call('SMISMEMBER', frontKey, unpack(ids))) do
  if isAtFront == 0 then
    stillBlocked[#stillBlocked + 1] = ids[index]
  elseif requests[index].wasParked then
    wake(ids[index])
  end
end
if #stillBlocked > 0 then call('ZREM', unsettledKey, unpack(stillBlocked)) end

return answerAll(function() return 1 end)
