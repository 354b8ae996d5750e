-- Decides whether a job that BullMQ has delivered may run, and if so gives it its rule and its key's slot.
-- Most jobs that have neither a rule nor a limit skip it.
-- Answers { 'run', fencing token if it has a rule, the job that it was behind, the limit that held it back },
-- or { 'lost' | 'canceled' | 'unknown' | 'givenUp' | 'blocked' | 'putBack' }.

-- Returns whether `own` has grown.
local function addAll(own, gates)
  local known, size = {}, #own
  for _, gate in ipairs(own) do known[gate] = true end
  for _, gate in ipairs(gates) do
    if not known[gate] then own[#own + 1] = gate end
  end
  return #own > size
end

-- The worker's operation may have a rule that the producer's lacked. The job keeps its place in line.
local function widen(id, claim, gates)
  if not addAll(claim.stands, gates.stands) then return end
  addAll(claim.opposes, gates.opposes)
  -- The job does not hold the new gates yet, so it stands right behind their holders.
  if claim.score == HELD then claim.score = '1' end
  standAtGates(id, claim)
end

-- Returns the job's claim, unless the job is blocked. The first `storedGates` of its gates are the producer's.
local function reachRule(id, request)
  local claim, count = readClaim(id), request.storedGates
  -- The claim may belong to a removed job with this id, or to an enqueue that lost the race for the id.
  if claim and (#claim.stands < count or table.concat(claim.stands, ' ', 1, count) ~= table.concat(request.gates.stands, ' ', 1, count)) then
    release(id)
    claim = nil
  end
  if claim then
    widen(id, claim, request.gates)
  else
    claim = newClaim(id, request.isChild and withAncestors(request.gates, parentOf(id)) or request.gates, request.priority)
  end
  if claim.behind then call('ZREM', waitersKey(claim.behind), id) end
  if line(id, claim, lastRivalAhead(claim)) then return claim end
  -- The worker has to put the job aside.
  unsettle(id)
  saveClaim(id, claim)
end

-- Stores the worker's verdict on the job's lost runs, and drops the marks of a run that was handed back after all.
local function noteLosses(id, request)
  if request.marks then
    call('HSET', jobKey(id), 'umbraLosses', request.marks)
    call('HDEL', jobKey(id), 'umbraLent')
  elseif request.isRedelivery then
    call('HDEL', jobKey(id), 'umbraLosses', 'umbraLent')
  end
end

-- Returns whether the job is back in line, since it has been replaced or has come before its replacement's delay is over.
local function putBack(id, request)
  if applyReplacement(id) then return true end
  local notBefore = tonumber(call('HGET', jobKey(id), 'umbraNotBefore'))
  if not notBefore or notBefore <= request.keyedAt or request.mayBeCanceled then return false end
  takeOut(id)
  delayUntil(id, notBefore)
  return true
end

local function decide(id, request)
  if request.keyedAt and putBack(id, request) then return { 'putBack' } end
  if request.mayBeCanceled and call('HEXISTS', jobKey(id), 'umbraCancel') == 1 then
    endAsCanceled(id)
    return { 'canceled' }
  end
  if not request.canRun then
    call('ZREM', unsettledKey, id)
    call('HDEL', draftsKey, id)
    return { 'unknown' }
  end
  takeOffShelf(id)
  noteLosses(id, request)
  if request.isGivenUp then return { 'givenUp' } end
  local claim = request.gates and reachRule(id, request)
  if request.gates and not claim then return { 'blocked' } end
  local mayRun, heldBy = true, nil
  if request.slot then mayRun, heldBy = takeSlot(id, request.slot) end
  if not mayRun then
    if claim then saveClaim(id, claim) end
    return { 'putBack' }
  end
  local token, blocker
  if claim then token, blocker = hold(id, claim) end
  -- A replacement may have a rule where the job had none, so all tokens of such a job come from the counter.
  token = token or (request.keyedAt and wholeNumber(nextFencingToken()))
  return { 'run', token or false, blocker or false, heldBy }
end

goOnIfFull()

return answerAll(function(request)
  local id = request.id
  if call('GET', lockKey(id)) ~= request.lock then return { 'lost' } end
  if request.stalls > 0 and call('ZREM', lendersKey, id) == 1 then updateConcurrency() end
  local answer = decide(id, request)
  -- A job with no limit may still have a ticket, from a worker whose operation had one.
  local keepsPlace = answer[1] == 'putBack' or (answer[1] == 'run' and request.slot)
  if request.handled and not keepsPlace then stepAside(id) end
  -- A workflow that wakes goes on with its run, so that is no new start.
  if answer[1] ~= 'run' or (request.isRedelivery and call('HDEL', jobKey(id), 'umbraAsleep') == 1) then refundStart() end
  if request.isChild then noteDelivery(id) end
  if request.handled then call('HSET', jobKey(id), 'umbraHandled', request.handled) end
  if request.handled and answer[1] == 'run' then call('HSET', jobKey(id), 'umbraRun', request.handled) end
  return answer
end)
