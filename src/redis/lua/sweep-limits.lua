-- The part of a sweep that frees the slots and the turns that dead processes and deleted jobs have left.
-- Its work is bounded. Answers 1 if there may be more to do.

local BATCH = 300
local SAMPLE = 100

goOnIfFull()

return answerAll(function(request)
  if call('EXISTS', ticketsKey, owedKey) == 0 then return 0 end
  for _, key in ipairs(call('SPOP', owedKey, SAMPLE)) do changeLimit(key) end
  -- Others wait for these jobs, so each of them is checked in its turn.
  local overdue = call('ZRANGEBYSCORE', watchedKey, '-inf', now() - request.patience, 'LIMIT', 0, BATCH)
  for _, id in ipairs(overdue) do
    call('ZADD', watchedKey, now(), id)
    if hasOutlivedJob(id) then
      dropTicket(id)
      call('ZREM', watchedKey, id)
    else
      settleTicket(id)
    end
  end
  local hasFoundAny = false
  for _, id in ipairs(call('HRANDFIELD', ticketsKey, SAMPLE)) do
    if hasOutlivedJob(id) then
      dropTicket(id)
      hasFoundAny = true
    end
  end
  return (#overdue == BATCH or hasFoundAny) and 1 or 0
end)
