-- Copies the ids in some of the lists and sets that hold jobs, all at one moment, unless that has been done.
-- The copies are sorted sets, which last for `lifetime` from now.

local function addAll(key, ids)
  for _, id in ipairs(ids) do call('ZADD', key, '0', id) end
end

goOnIfFull()

return answerAll(function(request)
  local metKey = base .. request.metKey
  local isNew = request.met and call('EXISTS', metKey) == 0
  if isNew then
    -- No job has the empty id. It keeps the set in being.
    call('ZADD', metKey, '0', '')
    addAll(metKey, request.met)
  end
  call('PEXPIRE', metKey, request.lifetime)
  for _, source in ipairs(request.sources) do
    local key, copy = base .. source.key, base .. source.copy
    if isNew and source.isList then
      addAll(copy, call('LRANGE', key, 0, -1))
    elseif isNew then
      call('ZRANGESTORE', copy, key, 0, -1)
    end
    call('PEXPIRE', copy, request.lifetime)
  end
  return 1
end)
