-- Does what `HistoryWrite` in src/queue/history/history-storage.ts says. Answers with a page of the history, or with
-- { } if the run is stale, or its job was cancelled or replaced before it had begun.

-- Returns false if another job has the id.
local function addChild(parent, number, child)
  local id, job = child.id, child.job
  -- It may be a child from before a restart, whose turn to go has not come yet.
  if call('HEXISTS', jobKey(id), 'umbraParent') == 1 and not parentOf(id) then discardChild(id) end
  job.gates = withAncestors(job.gates, parent)
  local state = stateOf(id)
  if state == 'gone' then
    if call('HEXISTS', draftsKey, id) == 1 then return false end
    -- A job that was deleted by hand may have left these.
    release(id)
    dropLinks(id)
    if job.limit then setLimit(job.limit) end
    insertJob(id, job)
    call('HSET', jobKey(id), 'umbraParent', parent, 'umbraParentHistory', number)
    call('SADD', historyKey(number) .. ':children', id)
  else
    if parentOf(id) ~= parent or (state ~= 'failed' and state ~= 'canceled') then return false end
    settle(id)
    if not revive(id, state, job.gates, job.priority, call('HEXISTS', jobKey(id), 'umbraRefusal') == 1) then return false end
  end
  call('HSET', unreportedKey, id, number .. ' ' .. parent)
  return true
end

local function apply(id, number, request)
  for _, entry in ipairs(request.entries) do addEntry(number, entry.json, entry.name) end
  for _, child in ipairs(request.children or {}) do
    if addChild(id, number, child) then addEntry(number, child.entry.json, child.entry.name) end
  end
  for _, cancel in ipairs(request.cancels or {}) do
    if parentOf(cancel.id) == id then cancelChild(cancel.id, cancel.times) end
  end
  if request.retryRefusal then call('HSET', jobKey(id), 'umbraRefusal', request.retryRefusal) end
  if request.clearsCrashes then call('HDEL', jobKey(id), 'stc', 'umbraLosses', 'umbraLent') end
end

return answerAll(function(request)
  local id, key = request.id, jobKey(request.id)
  local delivery, number, isBegun, written = unpack(call('HMGET', key, 'ats', 'umbraHistory', 'umbraBegun', 'umbraWritten'))
  -- A worker uses one lock for several deliveries in a row.
  if tonumber(delivery) ~= request.delivery or call('GET', lockKey(id)) ~= request.lock then return {} end
  if not isBegun then
    local name, cancel, replacement = unpack(call('HMGET', key, 'name', 'umbraCancel', 'umbraNext'))
    if cancel or replacement then return {} end
    call('HSET', key, 'umbraBegun', '1', 'umbraHandled', delivery, 'umbraRun', delivery)
    if not isFormat2(name) then raiseToFormat2(id, name) end
    number = openHistory(id)
  end
  if written ~= request.write then
    call('HSET', key, 'umbraWritten', request.write)
    apply(id, number, request)
  end
  return readHistory(number, request.from)
end)
