-- Answers { 'sleeping', ms left }, { 'rule', id of the job in the way, its gate },
-- { 'concurrency' | 'rateLimit', the limit }, { 'suspended' }, { 'unknownOperation', its id }, { 'inWorker', its note },
-- { 'keyConcurrency', key, the limit }, { 'keyRateLimit', key, count, per },
-- { 'workflowAsleep', its note, ms left if it waits for a time }, or else { the job's state }.

-- The conflicting job that is furthest ahead, which is the holder if there is one.
local function firstRival(id, claim)
  local rival, rivalScore, rivalGate = nil, tonumber(claim.score), nil
  for _, gate in ipairs(claim.opposes) do
    local first = call('ZRANGE', gateKey(gate), '0', '0', 'WITHSCORES')
    if first[1] and tonumber(first[2]) < rivalScore then
      rival, rivalScore, rivalGate = first[1], tonumber(first[2]), gate
    end
  end
  return rival and { 'rule', rival, rivalGate }
end

local function limitOfKey(id)
  local ticket = readTicket(id)
  if not ticket or not isInLine(ticket) then return nil end
  local key, state = ticket.key, readLimit(ticket.key)
  if freeSlots(state) <= 0 then return { 'keyConcurrency', key, state.concurrency } end
  if ticket.place == 'waiting' and freeStarts(key) <= 0 then return { 'keyRateLimit', key, state.rateLimit.count, state.rateLimit.per } end
end

return answerAll(function(id)
  local state, due = stateOf(id)
  local sleepNote = state == 'sleeping' and noteOn(id, 'umbraAsleep')
  if sleepNote then return { 'workflowAsleep', sleepNote, due and due - now() } end
  if state ~= 'waiting' then return { state, due and due - now() } end
  local note = call('EXISTS', lockKey(id)) == 1 and noteOn(id, 'umbraWaits')
  if note then return { 'inWorker', note } end
  local paused, concurrency, limit, count, per = unpack(call('HMGET', metaKey, 'paused', 'concurrency', 'umbraConcurrency', 'max', 'duration'))
  if paused then return { 'suspended' } end
  local claim = readClaim(id)
  local rival = claim and firstRival(id, claim)
  if rival then return rival end
  if call('ZSCORE', shelfKey, shelfEntry(id)) then return { 'unknownOperation', operationOf(id) } end
  local ofKey = limitOfKey(id)
  if ofKey then return ofKey end
  if concurrency and call('LLEN', activeKey) >= tonumber(concurrency) then return { 'concurrency', limit or concurrency } end
  if count and tonumber(call('GET', base .. 'jobs:limiter') or 0) >= tonumber(count) then
    return { 'rateLimit', count .. ' in ' .. per .. ' ms' }
  end
  return { state }
end)
