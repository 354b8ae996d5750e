-- One bounded step of a snapshot that is too large to take at one moment. It reads on in a sorted set, and adds ids to
-- the sorted set `copy`. Answers { size, score, id }: the size of the set, and where to go on unless this is the end.

-- Of a page of the index of all jobs, those that moved during the copying, so that none of the copies has them.
local function missedJobs(page, request)
  local tests, missed = {}, {}
  for _, copy in ipairs(request.copies) do tests[base .. copy] = false end
  local isCopied = failing(page, tests)
  local isCompleted, isCanceled = failing(page, { [completedKey] = false }), failing(page, { [canceledKey] = false })
  for index = 1, #page, 2 do
    local id = page[index]
    local hasSucceeded = isCompleted[id] and not isCanceled[id]
    if not isCopied[id] and not hasSucceeded and request.states[stateOf(id)] then
      missed[#missed + 1] = id
      missed[#missed + 1] = '0'
    end
  end
  return missed
end

goOnIfFull()

return answerAll(function(request)
  -- Another caller with the same cursor has finished the snapshot, and may be reading it.
  if call('EXISTS', base .. request.metKey) == 1 then return { 0 } end
  local key, copy = request.key and base .. request.key or allJobsKey, base .. request.copy
  local page = pageAfter(key, request.score, request.id, request.count, request.isBackwards)
  local added, arguments = request.key and page or missedJobs(page, request), {}
  for index = 1, #added, 2 do arguments[index], arguments[index + 1] = added[index + 1], added[index] end
  if #arguments > 0 then call('ZADD', copy, 'NX', unpack(arguments)) end
  call('PEXPIRE', copy, request.lifetime)
  if #page < 2 * request.count then return { call('ZCARD', key) } end
  return { call('ZCARD', key), page[#page], page[#page - 1] }
end)
