-- Decides whether a job that BullMQ has delivered may run, and if so gives it its rule. Most jobs with no rule skip it.
-- Answers { 'run', fencing token if it has a rule, the job that it was behind },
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
  -- It does not hold the new gates yet, so it stands right behind those who do.
  if claim.score == HELD then claim.score = '1' end
  standAtGates(id, claim)
end

-- Returns the fencing token, unless the job is blocked. The first `storedGates` of its gates are the producer's.
local function takeRule(id, request)
  local claim, count = readClaim(id), request.storedGates
  -- It may be that of a removed job with this id, or of an enqueue that lost the race for the id.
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
  if line(id, claim, lastRivalAhead(claim)) then return hold(id, claim) end
  -- Its worker has to put it aside.
  unsettle(id)
  saveClaim(id, claim)
end

-- The worker has judged the job's lost runs. Notes of a run that was handed back after all are not for this one.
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
  -- A replacement may have a rule where the job had none, so all tokens of such a job come from the counter.
  if not request.gates then return { 'run', request.keyedAt and wholeNumber(nextFencingToken()) } end
  local token, blocker = takeRule(id, request)
  return token and { 'run', token, blocker } or { 'blocked' }
end

goOnIfFull()

return answerAll(function(request)
  local id = request.id
  if call('GET', lockKey(id)) ~= request.lock then return { 'lost' } end
  if request.stalls > 0 and call('ZREM', lendersKey, id) == 1 then updateConcurrency() end
  local answer = decide(id, request)
  -- A workflow that wakes goes on with its run, so that is no new start.
  if answer[1] ~= 'run' or (request.isRedelivery and call('HDEL', jobKey(id), 'umbraAsleep') == 1) then refundStart() end
  if request.isChild then noteDelivery(id) end
  if request.handled then call('HSET', jobKey(id), 'umbraHandled', request.handled) end
  return answer
end)
