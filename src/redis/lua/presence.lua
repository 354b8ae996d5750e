-- With `lasts`, notes that a worker takes jobs for that many ms. A worker that is closing calls this without `lasts`.
-- Answers 1 if no worker takes jobs and all running ones await others, so that none of them can end.

local function isAnyAtWork()
  for _, id in ipairs(call('LRANGE', activeKey, 0, 999)) do
    if call('EXISTS', lockKey(id)) == 1 and call('ZSCORE', lendersKey, id) ~= '1' then return true end
  end
  return false
end

goOnIfFull()

return answerAll(function(request)
  local servedUntil = tonumber(call('HGET', metaKey, 'umbraServedUntil') or 0)
  if not request.lasts then return servedUntil < tonumber(now()) and not isAnyAtWork() and 1 or 0 end
  call('HSET', metaKey, 'umbraServedUntil', wholeNumber(math.max(servedUntil, now() + request.lasts)))
  return 0
end)
