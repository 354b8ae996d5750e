-- A worker that reads only format 1 puts a job of format 2 aside for its lease, and tells nobody. This looks for such
-- jobs among the latest that are due by `dueBy`, and shelves them. Answers how many it has found.

local BATCH = 500

local function isStray(id)
  local name, delivery, handled = unpack(call('HMGET', jobKey(id), 'name', 'ats', 'umbraHandled'))
  if not name or not isFormat2(name) or not delivery or delivery == handled then return false end
  local claim = readClaim(id)
  return not claim or claim.isAtFront
end

return answerAll(function(request)
  local latest, earliest = wholeNumber(request.dueBy * TICKS_PER_MS), wholeNumber(now() * TICKS_PER_MS)
  local found = 0
  for _, id in ipairs(call('ZREVRANGEBYSCORE', delayedKey, latest, earliest, 'LIMIT', 0, BATCH)) do
    if isStray(id) then
      local delivery = call('HGET', jobKey(id), 'ats')
      call('ZADD', shelfKey, '0', shelfEntry(id))
      call('HSET', jobKey(id), 'umbraShelved', delivery, 'umbraHandled', delivery)
      found = found + 1
    end
  end
  if found == 0 then return 0 end
  call('PEXPIRE', shelfKey, wholeNumber(math.max(call('PTTL', shelfKey), 2 * request.leaseTime)))
  call('PUBLISH', channel .. ':workers', 'shelved')
  return found
end)
