-- Removes a bounded number of the jobs that ended before `before`. It spares children, and the jobs that an unfinished
-- job has joined. Children are spared a little earlier, from `spareBefore`, or an earlier release would remove them.
-- Answers 1 if there may be more.

local BATCH = 200

local function expire(id, set)
  local fields = { 'umbraNext', 'umbraParent', 'umbraJoined', 'umbraHistory', 'umbraCall' }
  local replacement, parent, wasJoined, history, isKeyed = unpack(call('HMGET', jobKey(id), unpack(fields)))
  if replacement or parent then settle(id) end
  if replacement and not call('ZSCORE', set, id) then return end
  if parent and parentOf(id) then return scoreEnded(id, SPARED_OFFSET) end
  if wasJoined and hasLivingJoiner(id) then
    call('SADD', sparedKey, id)
    return scoreEnded(id, SPARED_OFFSET)
  end
  if parent or history or isKeyed then return deleteJob(id) end
  call('ZREM', set, id)
  call('DEL', jobKey(id), jobKey(id) .. ':logs')
  unindex(id)
end

goOnIfFull()

return answerAll(function(request)
  local children = call('ZRANGEBYSCORE', endedChildrenKey, '-inf', wholeNumber(request.spareBefore), 'LIMIT', 0, BATCH)
  for _, id in ipairs(children) do
    call('ZREM', endedChildrenKey, id)
    if parentOf(id) then scoreEnded(id, SPARED_OFFSET) end
  end
  local hasMore = #children == BATCH
  for _, set in ipairs({ completedKey, failedKey }) do
    local ids = call('ZRANGEBYSCORE', set, '0', wholeNumber(request.before), 'LIMIT', 0, BATCH)
    for _, id in ipairs(ids) do expire(id, set) end
    hasMore = hasMore or #ids == BATCH
  end
  return hasMore and 1 or 0
end)
