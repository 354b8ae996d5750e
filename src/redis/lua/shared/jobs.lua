-- The states of jobs, and BullMQ's limits.

local CANCELED = '{"status":{"severity":8,"message":"Cancelled"}}'

-- keys.lua defines these two.
local applyReplacement, freeKey
-- history.lua defines these three.
local forgetHistory, reportEnd, dropLinks
-- key-lines.lua defines these two.
local dropTicket, settleTicket

local function isCancel(outcome) return outcome and string.sub(outcome, 1, 23) == string.sub(CANCELED, 1, 23) end

local function shelfEntry(id)
  local job = call('HMGET', jobKey(id), 'name', 'timestamp')
  return job[1] and cjson.encode({ job[1], job[2], id })
end

local function takeOffShelf(id)
  local entry = call('EXISTS', shelfKey) == 1 and shelfEntry(id)
  if entry then call('ZREM', shelfKey, entry) end
end

-- Looks at a sample of the shelf for jobs that have been removed.
local function tidyShelf()
  for _, entry in ipairs(call('ZRANDMEMBER', shelfKey, 200)) do
    if shelfEntry(cjson.decode(entry)[3]) ~= entry then call('ZREM', shelfKey, entry) end
  end
end

local function endAsCanceled(id)
  call('HSET', jobKey(id), 'umbraCancel', 'done')
  call('ZADD', canceledKey, now(), id)
  release(id)
  freeKey(id)
  dropTicket(id)
  announce({ 'changed', id })
end

-- For a cancelled job that no worker has. BullMQ would have to deliver it first, which a pause or a limit can put off.
local function finishWithoutWorker(id)
  local found = call('ZREM', delayedKey, id) + call('ZREM', prioritizedKey, id)
  for _, list in ipairs({ 'wait', 'paused', 'active' }) do
    if found == 0 then found = call('LREM', base .. 'jobs:' .. list, '1', id) end
  end
  call('ZADD', completedKey, now(), id)
  call('HSET', jobKey(id), 'returnvalue', CANCELED, 'finishedOn', now())
  call('ZREM', unsettledKey, id)
  takeOffShelf(id)
  reportEnd(id)
end

-- Brings our keys in line with BullMQ's for one job, and lists what BullMQ still has to do for it.
local function settle(id)
  local job = call('HMGET', jobKey(id), 'name', 'finishedOn', 'umbraCancel', 'umbraCall', 'umbraParent', 'umbraLimit')
  local exists, hasFinished, cancel, isKeyed, isChild, isLimited = unpack(job)
  if isKeyed and call('EXISTS', lockKey(id)) == 0 and applyReplacement(id) then return end
  local draft = not exists and call('HGET', draftsKey, id)
  if draft then
    chores[#chores + 1] = { id, draft }
    return
  end
  call('HDEL', draftsKey, id)

  if hasFinished or not exists then
    call('ZREM', unsettledKey, id)
    release(id)
    if isKeyed or not exists then freeKey(id) end
    if isLimited or not exists then dropTicket(id) end
    if not exists then dropLinks(id) elseif isChild then reportEnd(id) end
    return announce({ 'changed', id })
  end
  if isLimited then settleTicket(id) end
  -- A worker has the job, and decides its next step.
  if call('EXISTS', lockKey(id)) == 1 then return end

  if cancel then
    endAsCanceled(id)
    return finishWithoutWorker(id)
  end
  if not call('ZSCORE', unsettledKey, id) then return end
  local claim = readClaim(id)
  local isDue = claim and claim.isAtFront and claim.score ~= HELD
  if isDue and call('ZSCORE', delayedKey, id) then wake(id) else call('ZREM', unsettledKey, id) end
end

-- A note counts only for the delivery in which it was made, so a worker that dies need not take it back.
local function noteOn(id, field)
  local delivery, note = unpack(call('HMGET', jobKey(id), 'ats', field))
  return delivery and note and string.match(note, '^' .. delivery .. ' (.*)')
end

-- Whether the job is among BullMQ's delayed ones only because of its key's limit.
local function isHeldBack(id)
  local time = tonumber(call('ZSCORE', heldKey, id))
  return time and time == math.floor((call('ZSCORE', delayedKey, id) or 0) / TICKS_PER_MS)
end

-- Also gives the due time of a sleeping job, if it has one.
local function stateBeforeEnd(id)
  local claim = readClaim(id)
  if call('EXISTS', lockKey(id)) == 1 and (not claim or claim.score == HELD) then
    return noteOn(id, 'umbraWaits') and 'waiting' or 'running'
  end
  local due = math.floor((call('ZSCORE', delayedKey, id) or 0) / TICKS_PER_MS)
  if due <= tonumber(now()) or (claim and claim.score ~= HELD) or isHeldBack(id) then return 'waiting' end
  if call('EXISTS', shelfKey) == 1 and call('ZSCORE', shelfKey, shelfEntry(id)) then return 'waiting' end
  return 'sleeping', due < NEVER and due or nil
end

-- A `StoredState`, or 'gone'.
local function stateOf(id)
  local job = call('HMGET', jobKey(id), 'name', 'umbraCancel', 'finishedOn')
  if not job[1] then return 'gone' end
  if job[2] == 'done' then return 'canceled' end
  if not job[3] then return stateBeforeEnd(id) end
  if call('HEXISTS', jobKey(id), 'umbraNext') == 1 then return 'waiting' end
  local returned = call('HGET', jobKey(id), 'returnvalue')
  return not returned and 'failed' or isCancel(returned) and 'canceled' or 'succeeded'
end

-- Whether the job is on its way out, with no replacement to follow.
local function isCanceling(id)
  local fields = { 'umbraCancel', 'umbraCancels', 'umbraNext', 'umbraNextCanceled' }
  local cancel, cancels, replacement, isReplacementCanceled = unpack(call('HMGET', jobKey(id), unpack(fields)))
  return cancel or isReplacementCanceled or (cancels and not replacement)
end

-- A job that awaits another stays active in BullMQ, so the limit on active jobs is raised by one for each.
local function updateConcurrency()
  local limit = call('HGET', metaKey, 'umbraConcurrency')
  if limit then call('HSET', metaKey, 'concurrency', limit + call('ZCOUNT', lendersKey, '1', '1')) end
  return tonumber(limit)
end

local function wakeIdleWorker() call('ZADD', base .. 'jobs:marker', '0', '0') end

-- As BullMQ adds a job with a priority.
local function joinBullLine(id, priority)
  local turn = call('INCR', base .. 'jobs:pc') % 2 ^ 32
  call('ZADD', prioritizedKey, wholeNumber((priority or call('HGET', jobKey(id), 'priority')) * 2 ^ 32 + turn), id)
  wakeIdleWorker()
end

-- A job may have been enqueued before its operation needed format 2. Earlier releases must leave it alone from now on.
local function raiseToFormat2(id, name)
  local data = string.gsub(call('HGET', jobKey(id), 'data'), '"format":1', '"format":2', 1)
  call('HSET', jobKey(id), 'name', FORMAT_2_PREFIX .. name, 'data', data)
end

-- BullMQ has counted a delivery against the rate limit, and no run has come of it.
local function refundStart()
  local key = base .. 'jobs:limiter'
  if tonumber(call('GET', key) or 0) > 0 then call('DECR', key) end
end
