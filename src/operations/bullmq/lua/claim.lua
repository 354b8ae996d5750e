-- Takes a place in line for a job that is about to be added. Its draft is kept until BullMQ has the job.
-- Answers { 'stored' }, { 'front' }, { 'blocked' }, or { 'drafted', draft } if another caller has begun this id.

-- In arrivals. A rival this far ahead in BullMQ's own line will mostly have ended by the new job's turn.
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

return answerAll(function(request)
  local id = request.id
  if call('EXISTS', jobKey(id)) == 1 then return { 'stored' } end
  if call('HEXISTS', claimsKey, id) == 1 then
    local earlierDraft = call('HGET', draftsKey, id)
    if earlierDraft then return { 'drafted', earlierDraft } end
    -- A job that was removed has left its claim.
    release(id)
  end

  local claim = newClaim(id, request.gates, request.priority)
  local isAtFront = line(id, claim, rivalToWaitFor(claim))
  saveClaim(id, claim)
  call('HSET', draftsKey, id, request.draft)
  unsettle(id)
  return { isAtFront and 'front' or 'blocked' }
end)
