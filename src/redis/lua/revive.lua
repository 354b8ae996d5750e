-- Puts a job that has failed or was cancelled back in line. Answers the state that it had, 'passed' if it is in none of
-- the request's states, or a refusal: { 'overlap', the other run }, { 'child', its parent } or { 'mustRestart', why }.

local function runInTheWay(schedule)
  local timing, lastRun = unpack(call('HMGET', scheduleKey(schedule), 'timing', 'lastRun'))
  return timing and isUnfinished(lastRun) and stateOf(lastRun) ~= 'canceled' and lastRun
end

-- Has the schedule skip its times until this run has ended, also if it was removed and is set again.
local function becomeLastRun(schedule, id)
  local key = scheduleKey(schedule)
  call('HSET', key, 'lastRun', id)
  if call('HEXISTS', key, 'timing') == 0 then call('PEXPIRE', key, DAY) end
end

return answerAll(function(request)
  local id = request.id
  local state = stateOf(id)
  if request.states and not request.states[state] then return 'passed' end
  local parent = parentOf(id)
  if parent then return { 'child', parent } end
  if state ~= 'failed' and state ~= 'canceled' then return state end
  local refusal = not request.restarts and call('HGET', jobKey(id), 'umbraRefusal')
  if refusal then return { 'mustRestart', refusal } end
  local otherRun = request.schedule and runInTheWay(request.schedule)
  if otherRun then return { 'overlap', otherRun } end
  settle(id)
  if not revive(id, state, request.gates, request.priority, request.restarts) then return 'busy' end
  if request.schedule then becomeLastRun(request.schedule, id) end
  return state
end)
