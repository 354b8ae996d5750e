-- The part of a sweep that looks after what ties jobs together: parents, histories and joins. Its work is bounded.
-- Answers 1 if there may be more to do.

local BATCH = 200
-- index-removed.lua finds the deleted jobs. This is only for one whose id was used again before that.
local SAMPLE = 20

-- A worker may have died between the end of a child and the report to its parent.
local function reportOverdue(patience)
  local ids = call('ZRANGEBYSCORE', deliveredKey, '-inf', now() - patience, 'LIMIT', 0, BATCH)
  for _, id in ipairs(ids) do
    settle(id)
    if call('EXISTS', lockKey(id)) == 1 then call('ZADD', deliveredKey, 'XX', now(), id) else call('ZREM', deliveredKey, id) end
  end
  return #ids == BATCH
end

local function stopSparing()
  local count = 0
  for _, id in ipairs(call('SRANDMEMBER', sparedKey, BATCH)) do
    if not hasLivingJoiner(id) then
      count = count + call('SREM', sparedKey, id)
      scoreEnded(id, 0)
    end
  end
  return count > 0
end

goOnIfFull()

return answerAll(function(request)
  if call('EXISTS', historiesKey, unreportedKey, discardedKey, sparedKey) == 0 then return 0 end
  for _, key in ipairs({ historiesKey, unreportedKey }) do
    for _, id in ipairs(call('HRANDFIELD', key, SAMPLE)) do dropLinks(id) end
  end
  local hasMoreOverdue, hasMoreSpared = reportOverdue(request.patience), stopSparing()
  if call('EXISTS', discardedKey) == 1 then hasLeftWork = 1 end
  return (hasMoreOverdue or hasMoreSpared) and 1 or 0
end)
