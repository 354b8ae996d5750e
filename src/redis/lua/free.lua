-- Goes on with the jobs behind one that has ended, where an earlier script ran out of budget.
-- It does the same for the children of workflows that are gone.

goOnIfFull()

return answerAll(function()
  local id, after = unpack(call('HRANDFIELD', freeingKey, '1', 'WITHVALUES'))
  while id and budget > 0 do
    budget = budget - 3
    call('HDEL', freeingKey, id)
    freeWaiters(id, after)
    id, after = unpack(call('HRANDFIELD', freeingKey, '1', 'WITHVALUES'))
  end
  hasLeftWork = (id or discardChildren()) and 1 or 0
  return 1
end)
