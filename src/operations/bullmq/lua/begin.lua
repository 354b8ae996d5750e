-- Decides whether a job that BullMQ has delivered may run, and if so gives it its rule. Most jobs with no rule skip it.
-- Answers { 'run', fencing token if it has a rule }, or { 'lost' | 'canceled' | 'unknown' | 'blocked' }.

-- Returns the fencing token, unless the job is blocked.
local function takeRule(id, request)
  local claim = readClaim(id)
  -- It may be that of a removed job with this id, or of an enqueue that lost the race for the id.
  if claim and table.concat(claim.stands, ' ') ~= table.concat(request.gates.stands, ' ') then
    release(id)
    claim = nil
  end
  claim = claim or newClaim(id, request.gates, request.priority)
  if claim.behind then call('ZREM', waitersKey(claim.behind), id) end
  if line(id, claim, lastRivalAhead(claim)) then return hold(id, claim) end
  -- Its worker has to put it aside.
  unsettle(id)
  saveClaim(id, claim)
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
  local token = takeRule(id, request)
  return token and { 'run', token } or { 'blocked' }
end)
