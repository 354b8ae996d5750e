-- Comes before each of the other scripts. docs/cluster-format.md describes the keys.
-- Every script takes a batch of requests, and can be run twice without harm, since a client resends after a break.

local call = redis.call
local base, channel, requests = KEYS[1], ARGV[1], cjson.decode(ARGV[2])

local claimsKey = base .. 'claims'
local draftsKey = base .. 'drafts'
local frontKey = base .. 'front'
local unsettledKey = base .. 'unsettled'
local delayedKey = base .. 'jobs:delayed'

local function jobKey(id) return base .. 'jobs:' .. id end
local function lockKey(id) return base .. 'jobs:' .. id .. ':lock' end
local function gateKey(gate) return base .. 'gate:' .. gate end
local function waitersKey(id) return base .. 'behind:' .. id end

-- What the caller must now do in BullMQ: { id } to promote a job, { id, draft } to add it.
local chores = {}
local events = {}

-- Redis is slow to turn a Lua number into an argument, so those on the path of every job are given as text.
local function wholeNumber(n) return string.format('%.0f', n) end

local time
local function now()
  if not time then
    local seconds = call('TIME')
    time = wholeNumber(seconds[1] * 1000 + math.floor(seconds[2] / 1000))
  end
  return time
end

-- Gives growing numbers, one for each request at most. They are reserved in one command.
local function counter(name, start)
  local last
  return function()
    if not last then
      last = call('INCRBY', base .. name, #requests) - #requests
      if last == 0 and start then last = call('INCRBY', base .. name, wholeNumber(start())) - #requests end
    end
    last = last + 1
    return last
  end
end

local function announce(event) events[#events + 1] = event end

-- Answers each request with `handle`.
local function answerAll(handle)
  local answers = {}
  for index, request in ipairs(requests) do answers[index] = handle(request) end
  if #events > 0 then call('PUBLISH', channel, cjson.encode(events)) end
  return { answers, chores }
end

-- Claims. A lower score is further ahead: holders, then by priority, then by arrival.

local nextArrival = counter('arrivals')
local HELD = '0'
local ARRIVALS_PER_PRIORITY = 2 ^ 46

local function readClaim(id)
  local text = call('HGET', claimsKey, id)
  return text and cjson.decode(text)
end

local function saveClaim(id, claim) call('HSET', claimsKey, id, cjson.encode(claim)) end

local function standAtGates(id, claim)
  for _, gate in ipairs(claim.stands) do call('ZADD', gateKey(gate), claim.score, id) end
end

local function newClaim(id, gates, priority)
  local score = priority * ARRIVALS_PER_PRIORITY + nextArrival()
  local claim = { stands = gates.stands, opposes = gates.opposes, score = wholeNumber(score), isAtFront = false }
  standAtGates(id, claim)
  return claim
end

-- The last one, so that in a long line each claim has one behind it, and a release looks at that one only.
local function lastRivalAhead(claim)
  local rival, rivalScore, rivalGate = nil, -1, nil
  for _, gate in ipairs(claim.opposes) do
    local last = call('ZREVRANGEBYSCORE', gateKey(gate), '(' .. claim.score, '-inf', 'WITHSCORES', 'LIMIT', '0', '1')
    if last[1] and tonumber(last[2]) > rivalScore then rival, rivalScore, rivalGate = last[1], tonumber(last[2]), gate end
  end
  return rival, rivalScore, rivalGate
end

-- Files a claim behind `rival`, or with none at the front. Returns true for the front. The caller saves the claim.
local function line(id, claim, rival)
  local wasAtFront = claim.isAtFront
  claim.behind = rival
  claim.isAtFront = not rival
  if claim.behind then call('ZADD', waitersKey(claim.behind), claim.score, id) end
  if claim.isAtFront ~= wasAtFront then call(claim.isAtFront and 'SADD' or 'SREM', frontKey, id) end
  return claim.isAtFront
end

-- Notes that BullMQ may be a step behind for this job, so that a sweep takes that step if the caller dies.
local function unsettle(id) call('ZADD', unsettledKey, now(), id) end

-- Starting from the clock keeps tokens growing even after Redis has lost its data.
local nextFencingToken = counter('fence', function() return now() * 1000 end)

-- Gives the rule to a job at the front, whose worker then owes the next step. Returns the run's fencing token.
local function hold(id, claim)
  claim.score = HELD
  standAtGates(id, claim)
  unsettle(id)
  saveClaim(id, claim)
  return wholeNumber(nextFencingToken())
end

local function wake(id)
  unsettle(id)
  chores[#chores + 1] = { id }
end

local function release(id)
  local claim = readClaim(id)
  if not claim then return end
  call('HDEL', claimsKey, id)
  if claim.behind then call('ZREM', waitersKey(claim.behind), id) else call('SREM', frontKey, id) end
  for _, gate in ipairs(claim.stands) do call('ZREM', gateKey(gate), id) end
  local waiters = call('ZRANGE', waitersKey(id), '0', '-1')
  if #waiters > 0 then call('DEL', waitersKey(id)) end
  for _, waiterId in ipairs(waiters) do
    local waiter = readClaim(waiterId)
    if line(waiterId, waiter, lastRivalAhead(waiter)) then wake(waiterId) end
    saveClaim(waiterId, waiter)
  end
end

-- Jobs.

local function endAsCanceled(id)
  call('HSET', jobKey(id), 'umbraCancel', 'done')
  release(id)
  announce({ 'changed', id })
end

-- Brings our keys in line with BullMQ's for one job, and lists what BullMQ still has to do for it.
local function settle(id)
  local job = call('HMGET', jobKey(id), 'name', 'finishedOn', 'umbraCancel')
  local exists, hasFinished, cancel = job[1], job[2], job[3]
  local draft = not exists and call('HGET', draftsKey, id)
  if draft then
    chores[#chores + 1] = { id, draft }
    return
  end
  call('HDEL', draftsKey, id)

  if hasFinished or not exists then
    call('ZREM', unsettledKey, id)
    release(id)
    return announce({ 'changed', id })
  end
  -- A worker has it, and has the next word.
  if call('EXISTS', lockKey(id)) == 1 then return end

  if cancel == 'asked' then
    endAsCanceled(id)
    unsettle(id)
  end
  if not call('ZSCORE', unsettledKey, id) then return end
  -- A cancelled job is delivered too, so that BullMQ finishes it.
  local claim = readClaim(id)
  local isDue = cancel or (claim and claim.isAtFront and claim.score ~= HELD)
  if isDue and call('ZSCORE', delayedKey, id) then wake(id) else call('ZREM', unsettledKey, id) end
end
