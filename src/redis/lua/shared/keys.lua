-- The keys of `share` and `replace`. A job that is replaced while a worker has it keeps the replacement in `umbraNext`.

local keysKey = base .. 'keys'
local keyedKey = base .. 'keyed'

-- For a job that is in none of BullMQ's lists and sets.
local function joinLine(id)
  local priority, isLimited = unpack(call('HMGET', jobKey(id), 'priority', 'umbraLimit'))
  if isLimited then joinKeysLine(id) else joinBullLine(id, priority) end
end

local function delayUntil(id, time)
  call('ZADD', delayedKey, wholeNumber(time * TICKS_PER_MS), id)
  -- The worker then learns how long it may sleep.
  wakeIdleWorker()
end

local function joinLineForRule(id, gates, priority)
  if not gates or takePlace(id, gates, priority) then joinLine(id) else delayUntil(id, now() + PARKING_MS) end
end

-- Takes a job out of whichever of BullMQ's lists and sets it is in, and from its worker.
local function takeOut(id)
  local found = call('ZREM', delayedKey, id) + call('ZREM', prioritizedKey, id)
    + call('ZREM', completedKey, id) + call('ZREM', failedKey, id)
  for _, list in ipairs({ 'active', 'wait', 'paused' }) do
    if found == 0 then found = call('LREM', base .. 'jobs:' .. list, '1', id) end
  end
  call('DEL', lockKey(id))
  call('SREM', base .. 'jobs:stalled', id)
  call('ZREM', unsettledKey, id)
  takeOffShelf(id)
end

-- Writes a job as BullMQ would, which lets the key and the job change in one step. `job` is a `WholeJob`.
local function putJob(id, job, createdAt)
  local options = cjson.decode(job.options)
  options.jobId, options.delay = id, math.max(0, job.dueAt - createdAt)
  call('HSET', jobKey(id), 'name', job.name, 'data', job.data, 'opts', cjson.encode(options), 'timestamp', createdAt,
    'delay', wholeNumber(job.delay), 'priority', job.priority)
  if job.limit then issueTicket(id, job.limit) end
  -- A delayed job takes its place in line for its rule when it is delivered.
  if job.delay > 0 then delayUntil(id, job.dueAt) else joinLineForRule(id, job.gates, job.priority) end
end

-- For an id that no job has.
local function insertJob(id, job)
  putJob(id, job, wholeNumber(job.dueAt - job.delay))
  -- The indexes go by BullMQ's count of adds.
  local adds = wholeNumber(call('INCR', base .. 'jobs:id'))
  putInIndexes({ markJob(id, adds, job.data) })
  accountFor(1, adds)
end

-- Has the worker stop the run of that delivery, and free the rule that it keeps between attempts.
local function tellWorkers(id)
  local delivery = call('HGET', jobKey(id), 'ats')
  if delivery then call('PUBLISH', channel .. ':workers', 'replaced ' .. id .. ' ' .. delivery) end
end

local function replaceNow(id, job)
  local key = jobKey(id)
  local createdAt, delivery, failure, wasPutOff = unpack(call('HMGET', key, 'timestamp', 'ats', 'failedReason', 'umbraNext'))
  if call('HEXISTS', key, 'umbraHistory') == 1 then forgetHistory(id) end
  local mayBePromoted = delivery or call('HEXISTS', claimsKey, id) == 1
  takeOut(id)
  release(id)
  dropTicket(id)
  call('ZREM', canceledKey, id)
  call('SREM', replacingKey, id)
  -- The count of deliveries stays, since it numbers the runs.
  call('HDEL', key, 'finishedOn', 'processedOn', 'returnvalue', 'stacktrace', 'atm', 'stc', 'progress',
    'umbraProgress', 'umbraLosses', 'umbraLent', 'umbraNext', 'umbraNotBefore', 'umbraLimit')
  -- As after `retry`, `retryAt` tells that the job has run before.
  if failure or wasPutOff then call('HSET', key, 'failedReason', '{"retryAt":' .. wholeNumber(job.dueAt) .. '}') end
  if delivery then call('HSET', key, 'umbraHandled', delivery) end
  -- Some process may be about to promote the job as it was.
  if mayBePromoted and job.delay > 0 then call('HSET', key, 'umbraNotBefore', wholeNumber(job.dueAt)) end
  putJob(id, job, createdAt)
  reindex(id, job.data)
  announce({ 'changed', id })
end

-- For a job that no worker has, or only the caller. Returns whether it has been replaced.
function applyReplacement(id)
  local fields = { 'umbraNext', 'umbraCancel', 'umbraNextCanceled', 'umbraBegun', 'finishedOn' }
  local text, cancel, workflowsCancel, isBegun, hasEnded = unpack(call('HMGET', jobKey(id), unpack(fields)))
  -- A workflow may need several runs to undo its work.
  if not text or (isBegun and not hasEnded) then return false end
  replaceNow(id, cjson.decode(text))
  -- A replacement wipes out an earlier cancel, so this one came later and is for the replacement.
  if cancel or workflowsCancel then
    endAsCanceled(id)
    finishWithoutWorker(id)
  end
  return true
end

function freeKey(id)
  local key = call('HGET', keyedKey, id)
  if not key then return end
  call('HDEL', keyedKey, id)
  call('HDEL', keysKey, key)
  call('SREM', replacingKey, id)
end
