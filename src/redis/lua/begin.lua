-- Decides whether a job that BullMQ has delivered may run, and if so gives it its rule. Most jobs with no rule skip it.
-- Answers { 'run', losses, fencing token if it has a rule, the job that it was behind }, where a job with losses is to run alone, { 'crashed', losses },
-- or { 'lost' | 'canceled' | 'unknown' | 'blocked' }.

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
  if claim then widen(id, claim, request.gates) else claim = newClaim(id, request.gates, request.priority) end
  if claim.behind then call('ZREM', waitersKey(claim.behind), id) end
  if line(id, claim, lastRivalAhead(claim)) then return hold(id, claim) end
  -- Its worker has to put it aside.
  unsettle(id)
  saveClaim(id, claim)
end

-- BullMQ counts how often a job has lost its worker, and mark-run.lua notes what is known of each time.
local function judgeLosses(id, request)
  local stalls = request.stalls
  if stalls == 0 then
    -- A run that was excused has been handed back after all, and its excuse is not for this one.
    if request.isRedelivery then call('HDEL', jobKey(id), 'umbraLosses') end
    return 'run', 0
  end
  local marks = cjson.decode(call('HGET', jobKey(id), 'umbraLosses') or '{}')
  local last, coming = tostring(stalls), tostring(stalls + 1)
  if marks[coming] == 'cleared' then return 'run', 0 end
  if request.followsOutage and not marks[coming] then marks[last] = 'excused' end
  local losses = stalls
  for number, mark in pairs(marks) do
    if mark == 'excused' and tonumber(number) <= stalls then losses = losses - 1 end
  end
  if marks[last] == 'alone' and losses >= request.maxCrashes then return 'crashed', losses end
  -- Until it starts, a loss would be the fault of those that it waits for.
  marks[coming] = losses > 0 and 'excused' or nil
  call('HSET', jobKey(id), 'umbraLosses', cjson.encode(marks))
  return 'run', losses
end

local function decide(id, request)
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
  local verdict, losses = judgeLosses(id, request)
  if verdict == 'crashed' or not request.gates then return { verdict, losses } end
  local token, blocker = takeRule(id, request)
  return token and { verdict, losses, token, blocker } or { 'blocked' }
end

goOnIfFull()

return answerAll(function(request)
  local id = request.id
  if call('GET', lockKey(id)) ~= request.lock then return { 'lost' } end
  if request.stalls > 0 and call('ZREM', lendersKey, id) == 1 then updateConcurrency() end
  local answer = decide(id, request)
  if answer[1] ~= 'run' then refundStart() end
  return answer
end)
