-- Answers 'removed', or 'discarding' if children are still to go. Else it answers 'passed' for a job that is in none of
-- the request's states, why a worker has it, 'unfinished' for such a workflow, or { the parent } for a child.

local HAS_ENDED = { succeeded = true, failed = true, canceled = true, gone = true }

goOnIfFull()

return answerAll(function(request)
  local id = request.id
  local state = stateOf(id)
  if request.states and not request.states[state] then return 'passed' end
  local parent = parentOf(id)
  if parent then return { parent } end
  if not HAS_ENDED[state] and isWorkflow(id) then return 'unfinished' end
  if call('EXISTS', lockKey(id)) == 1 and state ~= 'gone' then
    return state == 'running' and state or noteOn(id, 'umbraWaits') and 'inWorker' or 'busy'
  end
  local number = call('HGET', historiesKey, id)
  deleteJob(id)
  return number and call('SISMEMBER', discardedKey, number) == 1 and 'discarding' or 'removed'
end)
