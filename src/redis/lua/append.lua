-- Appends to a workflow's history from outside. Answers an `Appended`.

return answerAll(function(request)
  local id = request.id
  -- A run that has just ended may have left a replacement, for which the entry is meant.
  if call('HEXISTS', jobKey(id), 'umbraNext') == 1 then settle(id) end
  if hasEntryNamed(id, request.name) then return 'repeated' end
  local state = stateOf(id)
  if state == 'gone' then return state end
  if not isWorkflow(id) then return 'notWorkflow' end
  if state == 'succeeded' or state == 'canceled' then return state end
  appendAndWake(id, request.json, request.name)
  return 'stored'
end)
