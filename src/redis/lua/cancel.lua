-- Answers 'ended', 'asked' if a worker has the job, which can then only be asked to stop, or 'appended' for a workflow
-- that has begun. With `states`, it answers 'passed' for a job that is in none of them or has been asked already.

local CANCELS_TO_END = 3
local REFUSAL = '"a third cancel ended it before it had undone its work"'

-- A worker that lacks the operation also has the lock, for the moment that it takes to put the job aside.
local function isRunning(id)
  local delivery, run = unpack(call('HMGET', jobKey(id), 'ats', 'umbraRun'))
  return run == delivery and call('EXISTS', lockKey(id)) == 1
end

-- The last resort for a workflow that no worker can run any more.
local function endWorkflow(id)
  -- The cancel may not have reached all of very many children, and no run is left to go on with them.
  for _, child in ipairs(call('SMEMBERS', historyKey(openHistory(id)) .. ':children')) do
    if parentOf(child) == id then cancelChild(child, 1) end
  end
  call('HSET', jobKey(id), 'umbraRefusal', REFUSAL)
  takeOut(id)
  endAsCanceled(id)
  finishWithoutWorker(id)
  applyReplacement(id)
  return 'ended'
end

goOnIfFull()

return answerAll(function(request)
  local id = request.id
  -- A run that has just ended may have left a replacement, which is then the job to cancel.
  if call('HEXISTS', jobKey(id), 'umbraNext') == 1 then settle(id) end
  local fields = { 'name', 'finishedOn', 'umbraCancel', 'umbraBegun', 'umbraCancels' }
  local exists, hasFinished, cancel, isBegun, cancels = unpack(call('HMGET', jobKey(id), unpack(fields)))
  -- The client has sent the call again.
  if cancels and hasEntryNamed(id, request.call) then return hasFinished and 'ended' or 'appended' end
  if request.states and (cancel or cancels or not request.states[stateOf(id)]) then return 'passed' end
  if not exists or hasFinished or cancel == 'done' then return 'ended' end
  if not isBegun then return cancelPlainJob(id) end
  if call('HEXISTS', jobKey(id), 'umbraNext') == 1 then call('HSET', jobKey(id), 'umbraNextCanceled', '1') end
  cancelWorkflow(id, request.call)
  if countCancels(id) >= CANCELS_TO_END and not isRunning(id) then return endWorkflow(id) end
  return 'appended'
end)
