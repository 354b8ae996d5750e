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
  -- The child of a workflow that holds a rule goes before all priorities, or it could end up behind a job that waits
  -- for that workflow.
  local score = (gates.ancestorsOppose and 0 or priority) * ARRIVALS_PER_PRIORITY + nextArrival()
  local claim = { stands = gates.stands, opposes = gates.opposes, score = wholeNumber(score), isAtFront = false }
  claim.ancestorsOppose = gates.ancestorsOppose
  standAtGates(id, claim)
  return claim
end

-- Say the workflow Order holds a key, and Report waits for that key and for a file. If Order's child waited behind
-- Report for the file, neither would ever run. So in that case the child waits only for holders.
local function waitsOnlyForHolders(claim)
  for _, gate in ipairs(claim.ancestorsOppose) do
    if call('ZCOUNT', gateKey(gate), '(0', '(' .. claim.score) > 0 then return true end
  end
  return false
end

-- Takes the last rival, so that each claim of a long line has one claim behind it, the only one that a release checks.
local function lastRivalAhead(claim)
  local rival, rivalScore, rivalGate = nil, -1, nil
  local upTo = claim.ancestorsOppose and waitsOnlyForHolders(claim) and HELD or '(' .. claim.score
  for _, gate in ipairs(claim.opposes) do
    local last = call('ZREVRANGEBYSCORE', gateKey(gate), upTo, '-inf', 'WITHSCORES', 'LIMIT', '0', '1')
    if last[1] and tonumber(last[2]) > rivalScore then rival, rivalScore, rivalGate = last[1], tonumber(last[2]), gate end
  end
  return rival, rivalScore, rivalGate
end

-- Files a claim behind `rival`, or with none at the front. Returns true for the front. The caller saves the claim.
local function line(id, claim, rival)
  local wasAtFront = claim.isAtFront
  if claim.behind and not rival then claim.blocker = claim.behind end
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

-- Gives the rule to a job at the front, whose worker then owes the next step.
-- Returns the run's fencing token, and the last job that it was behind, if any.
local function hold(id, claim)
  local blocker = claim.blocker
  claim.blocker = nil
  claim.score = HELD
  standAtGates(id, claim)
  unsettle(id)
  saveClaim(id, claim)
  return wholeNumber(nextFencingToken()), blocker
end

local function wake(id)
  if wakeInKeysLine and wakeInKeysLine(id) then return end
  unsettle(id)
  chores[#chores + 1] = { id }
end

-- Returns whether any job is behind the claim.
local function dropClaim(id, claim)
  call('HDEL', claimsKey, id)
  if claim.behind then call('ZREM', waitersKey(claim.behind), id) else call('SREM', frontKey, id) end
  for _, gate in ipairs(claim.stands) do call('ZREM', gateKey(gate), id) end
  return call('EXISTS', waitersKey(id)) == 1
end

-- One command for all, since a sweep mostly finds that no job is gone.
local function allExist(ids)
  local keys = {}
  for index, id in ipairs(ids) do keys[index] = jobKey(id) end
  return #ids == 0 or call('EXISTS', unpack(keys)) == #ids
end

local function wasRemoved(id) return call('EXISTS', jobKey(id)) == 0 and call('HEXISTS', draftsKey, id) == 0 end

-- Looks again at the jobs behind `id` whose score is above `after`, as far as the budget goes.
-- One of them that has been deleted by hand ends in turn, so a line of such jobs goes in one pass.
local function freeWaiters(id, after)
  local ended = { id }
  while #ended > 0 do
    id = table.remove(ended)
    local page = budget > 0 and call('ZRANGEBYSCORE', waitersKey(id), '(' .. after, '+inf', 'LIMIT', '0', '50')
    local isDone = page and #page < 50
    for _, waiterId in ipairs(page or {}) do
      if budget <= 0 then
        isDone = false
        break
      end
      local waiter = readClaim(waiterId)
      budget = budget - 5 - #waiter.opposes
      call('ZREM', waitersKey(id), waiterId)
      if not line(waiterId, waiter, lastRivalAhead(waiter)) then
        saveClaim(waiterId, waiter)
        -- A new job has the id of the one that ended.
        if waiter.behind == id then after = waiter.score end
      elseif not wasRemoved(waiterId) then
        saveClaim(waiterId, waiter)
        wake(waiterId)
      elseif dropClaim(waiterId, waiter) then
        ended[#ended + 1] = waiterId
      end
    end
    if not isDone then
      call('HSET', freeingKey, id, after)
      hasLeftWork = 1
    end
    after = '0'
  end
end

local function release(id)
  local claim = readClaim(id)
  if claim and dropClaim(id, claim) then freeWaiters(id, '0') end
end

-- A distance in arrivals. A rival this far ahead in BullMQ's own line has usually ended by the new job's turn.
local FAR = 100

local function standsAt(claim, gate)
  for _, own in ipairs(claim.stands) do
    if own == gate then return true end
  end
  return false
end

-- Parking a job and promoting it costs more than the odd delivery that begin.lua has to turn away.
local function rivalToWaitFor(claim)
  local rival, score, gate = lastRivalAhead(claim)
  -- At another gate any number of jobs can have this same rival, as readers have a writer, and all would be turned away.
  if not standsAt(claim, gate) then return rival end
  local isFarAhead = score > 0 and claim.score - score >= FAR and call('SISMEMBER', frontKey, rival) == 1
  return not isFarAhead and rival or nil
end

-- Puts a job at the back of the line for its rule. Returns true if that is the front.
local function takePlace(id, gates, priority)
  local claim = newClaim(id, gates, priority)
  local isAtFront = line(id, claim, rivalToWaitFor(claim))
  saveClaim(id, claim)
  return isAtFront
end
