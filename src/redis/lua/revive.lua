-- Puts a job that has failed or was cancelled back in line, as if it were new. Answers the state that it had,
-- or { the id of the run of its schedule that it would overlap }, or 'passed' if it is in none of the request's states.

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
  if state ~= 'failed' and state ~= 'canceled' then return state end
  local otherRun = request.schedule and runInTheWay(request.schedule)
  if otherRun then return { otherRun } end
  settle(id)
  -- A worker has yet to hand it back.
  if call('ZREM', completedKey, id) + call('ZREM', failedKey, id) == 0 then return 'busy' end
  call('ZREM', canceledKey, id)
  if state == 'failed' then keepFinalFailure(id) end
  if request.schedule then becomeLastRun(request.schedule, id) end
  -- The count of deliveries stays, since fencing tokens are made from it.
  call('HDEL', jobKey(id), 'finishedOn', 'processedOn', 'returnvalue', 'stacktrace', 'atm', 'stc',
    'progress', 'umbraProgress', 'umbraCancel', 'umbraLosses', 'umbraNotBefore')
  -- Its next attempt has waited from now on, as after a failed one.
  call('HSET', jobKey(id), 'priority', request.priority, 'failedReason', '{"retryAt":' .. now() .. '}')
  joinLineForRule(id, request.gates, request.priority)
  announce({ 'changed', id })
  return state
end)
