-- Answers { the job as list.lua gives it, the attempts that BullMQ has counted, whether it was cancelled with no run
-- going on, its log, its failures }, or { } if it is gone.

return answerAll(function(id)
  local key = jobKey(id)
  if call('HEXISTS', key, 'umbraNext') == 1 then
    goOnIfFull()
    settle(id)
  end
  local state, due = stateOf(id)
  if state == 'gone' then return {} end
  local attempts, cancel, isAsleep = unpack(call('HMGET', key, 'atm', 'umbraCancel', 'umbraAsleep'))
  -- A workflow sleeps in the middle of its attempt.
  if isAsleep and (state == 'sleeping' or state == 'waiting') then attempts = (attempts or 0) + 1 end
  local job = listedJob(id, '0', state, due)
  return { job, tonumber(attempts) or 0, cancel == 'done' and 1 or 0, call('LRANGE', key .. ':logs', 0, -1), readFailures(id) }
end)
