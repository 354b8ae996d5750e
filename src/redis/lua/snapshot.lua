-- Copies the ids in some of the lists and sets that hold jobs, all at one moment, unless that has been done.
-- The copies are sorted sets, which last for `lifetime` from now. Answers 'kept', or 'large' if the sets hold too many
-- ids for one script. The caller then copies the sets in steps, and asks again with `isCopied`.

local snapshotsKey = base .. 'snapshots'
local LAST_SOURCE = 7
-- Loops that are given up leave their snapshots behind. Beyond the first few, only so many, and so many ids, are kept.
local ALWAYS_KEPT, MOST_KEPT, MOST_IDS = 4, 100, 250000

local MOST_AT_ONCE = 5000

local function isLarge(sources)
  local size = 0
  for _, source in ipairs(sources) do
    if not source.isList then size = size + call('ZCARD', base .. source.key) end
  end
  return size > MOST_AT_ONCE
end

local function addAll(key, ids)
  for _, id in ipairs(ids) do call('ZADD', key, '0', id) end
end

-- Drops the snapshots that were read longest ago.
local function makeRoom()
  local kept, ids = 0, 0
  for _, name in ipairs(call('ZREVRANGE', snapshotsKey, 0, -1)) do
    local size = call('ZSCORE', base .. name, '')
    if size then kept, ids = kept + 1, ids + size end
    if not size or kept > MOST_KEPT or (kept > ALWAYS_KEPT and ids > MOST_IDS) then
      call('ZREM', snapshotsKey, name)
      call('UNLINK', base .. name)
      for source = 0, LAST_SOURCE do call('UNLINK', base .. name .. ':' .. source) end
    end
  end
end

local function take(request)
  local size = #request.met
  for _, source in ipairs(request.sources) do
    local key, copy = base .. source.key, base .. source.copy
    if source.isList then
      addAll(copy, call('LRANGE', key, 0, -1))
    elseif not request.isCopied then
      call('COPY', key, copy, 'REPLACE')
    end
    size = size + call('ZCARD', copy)
  end
  addAll(base .. request.metKey, request.met)
  -- No job has the empty id.
  call('ZADD', base .. request.metKey, size, '')
end

goOnIfFull()

return answerAll(function(request)
  local isNew = request.met and call('EXISTS', base .. request.metKey) == 0
  if isNew and not request.isCopied and isLarge(request.sources) then return 'large' end
  if isNew then take(request) end
  call('PEXPIRE', base .. request.metKey, request.lifetime)
  for _, source in ipairs(request.sources) do call('PEXPIRE', base .. source.copy, request.lifetime) end
  call('ZADD', snapshotsKey, now(), request.metKey)
  call('PEXPIRE', snapshotsKey, math.max(call('PTTL', snapshotsKey), request.lifetime))
  if isNew then makeRoom() end
  return 'kept'
end)
