-- Decides whether a job that BullMQ has delivered may run, and if so gives it its rule. Most jobs with no rule skip it.
-- Answers { 'run', fencing token if it has a rule }, or { 'lost' | 'canceled' | 'unknown' | 'blocked' }.

-- Starting from the clock keeps tokens growing even after Redis has lost its data.
local nextFencingToken = counter('fence', function() return now() * 1000 end)

local function takeRule(id, request)
  local claim = readClaim(id)
  -- It may be that of a removed job with this id, or of an enqueue that lost the race for the id.
  if claim and table.concat(claim.stands, ' ') ~= table.concat(request.gates.stands, ' ') then
    release(id)
    claim = nil
  end
  claim = claim or newClaim(id, request.gates, request.priority)
  if claim.behind then call('ZREM', waitersKey(claim.behind), id) end
  local mayHold = line(id, claim)
  if mayHold then
    claim.score = HELD
    standAtGates(id, claim)
  end
  -- Either way, its worker owes the next step.
  unsettle(id)
  saveClaim(id, claim)
  return mayHold
end

return answerAll(function(request)
  local id = request.id
  if call('GET', lockKey(id)) ~= request.lock then return { 'lost' } end
  if request.mayBeCanceled and call('HEXISTS', jobKey(id), 'umbraCancel') == 1 then
    endAsCanceled(id)
    return { 'canceled' }
  end
  if not request.canRun then
    call('ZREM', unsettledKey, id)
    call('HDEL', draftsKey, id)
    return { 'unknown' }
  end
  if not request.gates then return { 'run' } end
  if not takeRule(id, request) then return { 'blocked' } end
  return { 'run', wholeNumber(nextFencingToken()) }
end)
