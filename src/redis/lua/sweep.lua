-- Takes the steps that a dead process left undone. Its work is bounded.
-- Answers { next cursor in the front, whether more is overdue, oldest end of a kept job, the workers' retention,
-- whether some blocked job is missing from BullMQ's delayed ones }.

local BATCH = 200
local FRONT_BATCH = 400
local BLOCKED_BATCH = 100

-- A job that is spared has a score below 0.
local function oldestEnd()
  local oldest = math.huge
  for _, key in ipairs({ completedKey, failedKey }) do
    local first = call('ZRANGEBYSCORE', key, '0', '+inf', 'WITHSCORES', 'LIMIT', '0', '1')
    oldest = math.min(oldest, tonumber(first[2]) or math.huge)
  end
  return oldest < math.huge and wholeNumber(oldest) or ''
end

-- Frees the claims of jobs that were removed by hand, or that a worker finished which did not know of the claim.
-- Returns how many there were, up to BATCH.
local function freeEnded(ids)
  if #ids == 0 then return 0 end
  local count, noneIsGone = 0, allExist(ids)
  local completed, failed = call('ZMSCORE', completedKey, unpack(ids)), call('ZMSCORE', failedKey, unpack(ids))
  for index, id in ipairs(ids) do
    if count < BATCH and (completed[index] or failed[index] or (not noneIsGone and wasRemoved(id))) then
      settle(id)
      count = count + 1
    end
  end
  return count
end

-- A removed job that was blocked still blocks others: a folder behind one running file keeps out all its other files.
-- Returns how many it has freed, and whether the counts say that there are some.
local function freeRemovedBlocked()
  local blocked = call('HLEN', claimsKey) - call('SCARD', frontKey)
  if blocked == 0 then return 0, false end
  local parked = call('ZCOUNT', delayedKey, wholeNumber((now() + DAY) * TICKS_PER_MS), '(' .. wholeNumber(NEVER * TICKS_PER_MS))
  local lacksParked = blocked - call('HLEN', draftsKey) > parked
  local cursor, ids = call('HGET', metaKey, 'umbraSweptTo') or '0', {}
  local page = call('HSCAN', claimsKey, cursor, 'COUNT', lacksParked and FRONT_BATCH or BLOCKED_BATCH)
  for index = 1, #page[2], 2 do ids[#ids + 1] = page[2][index] end
  local freed = freeEnded(ids)
  if freed < BATCH then call('HSET', metaKey, 'umbraSweptTo', page[1]) end
  return freed, lacksParked
end

local function dropDeadLenders()
  for _, id in ipairs(call('ZRANDMEMBER', lendersKey, BATCH)) do
    if call('EXISTS', lockKey(id)) == 0 and call('ZREM', lendersKey, id) == 1 then updateConcurrency() end
  end
end

-- Puts in the replacements whose worker has died, and frees the keys of jobs that have ended unseen or were deleted.
-- Returns whether there may be more.
local function settleKeyed()
  for _, id in ipairs(call('SRANDMEMBER', replacingKey, BATCH)) do settle(id) end
  return freeEnded(call('HRANDFIELD', keyedKey, BATCH)) > 0
end

goOnIfFull()

return answerAll(function(request)
  local overdue = call('ZRANGEBYSCORE', unsettledKey, '-inf', now() - request.patience, 'LIMIT', 0, BATCH)
  for _, id in ipairs(overdue) do
    -- To the back, so that a job which stays unsettled does not keep the sweep from the others.
    unsettle(id)
    settle(id)
  end
  local page = call('SSCAN', frontKey, request.cursor, 'COUNT', FRONT_BATCH)
  local freed = freeEnded(page[2])
  local freedBlocked, lacksParked = 0, false
  if freed == 0 then freedBlocked, lacksParked = freeRemovedBlocked() end
  local hasMoreKeys = settleKeyed()
  dropDeadLenders()
  tidyShelf()
  hasLeftWork = call('EXISTS', freeingKey)
  local hasMore = #overdue == BATCH or freed + freedBlocked > 0 or hasMoreKeys
  local cursor = freed == BATCH and request.cursor or page[1]
  return { cursor, hasMore and 1 or 0, oldestEnd(), call('HGET', metaKey, 'umbraRetention') or '', lacksParked and 1 or 0 }
end)
