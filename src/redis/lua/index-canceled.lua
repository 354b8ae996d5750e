-- To BullMQ a cancelled job is a completed one, so `canceled` lists them. This takes a bounded step to bring that list
-- up to date, for the jobs that are gone and those that nobody has listed. Answers 1 if it has more to do.

local BATCH = 200

local function dropStale(ids)
  local count = 0
  for _, id in ipairs(ids) do
    if not call('ZSCORE', completedKey, id) and stateOf(id) ~= 'canceled' then count = count + call('ZREM', canceledKey, id) end
  end
  return count
end

local function addUnlisted()
  local score, member = unpack(call('HMGET', metaKey, 'umbraIndexedAt', 'umbraIndexedId'))
  local page, bytes = pageAfter(completedKey, score, member, BATCH), 0
  for index = 1, #page, 2 do
    local id, outcome = page[index], call('HGET', jobKey(page[index]), 'returnvalue') or ''
    if isCancel(outcome) then call('ZADD', canceledKey, 'NX', page[index + 1], id) end
    bytes = bytes + #outcome
    if bytes > MOST_BYTES or index + 1 == #page then
      call('HSET', metaKey, 'umbraIndexedAt', page[index + 1], 'umbraIndexedId', id)
      return bytes > MOST_BYTES or #page == 2 * BATCH
    end
  end
  return false
end

goOnIfFull()

return answerAll(function(request)
  local dropped = dropStale(call('ZRANGE', canceledKey, 0, BATCH - 1)) + dropStale(call('ZRANDMEMBER', canceledKey, BATCH))
  local hasUnlisted = request.addsUnlisted and addUnlisted()
  return (dropped > 0 or hasUnlisted) and 1 or 0
end)
