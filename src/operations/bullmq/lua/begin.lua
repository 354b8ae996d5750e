-- Decides whether a job that BullMQ has delivered may run, and if so gives it its rule.
-- Answers { 'run', fencing token, milliseconds of lease }, or { 'lost' | 'canceled' | 'unknown' | 'blocked' }.

local function nextFencingToken()
  local key = base .. 'fence'
  local token = call('INCR', key)
  -- Starting from the clock keeps tokens growing even after Redis has lost its data.
  return token > 1 and token or call('INCRBY', key, wholeNumber(now() * 1000))
end

local function takeRule(id, request)
  local claim = readClaim(id) or (request.gates and newClaim(id, request.gates, request.priority))
  if not claim then return true end
  local mayHold = line(id, claim)
  if mayHold then
    claim.score = HELD
    standAtGates(id, claim)
    call('ZREM', unsettledKey, id)
  else
    unsettle(id)
  end
  saveClaim(id, claim)
  call('HDEL', draftsKey, id)
  return mayHold
end

return answerAll(function(request)
  local id = request.id
  if call('GET', lockKey(id)) ~= request.lock then return { 'lost' } end
  if call('HEXISTS', jobKey(id), 'umbraCancel') == 1 then
    endAsCanceled(id)
    return { 'canceled' }
  end
  if not request.canRun then
    call('ZREM', unsettledKey, id)
    call('HDEL', draftsKey, id)
    return { 'unknown' }
  end
  if not takeRule(id, request) then return { 'blocked' } end

  local token = wholeNumber(nextFencingToken())
  call('HSET', jobKey(id), 'umbraRun', token)
  call('SADD', runningKey, id)
  announce({ 'running', id, token })
  return { 'run', token, call('PTTL', lockKey(id)) }
end)
