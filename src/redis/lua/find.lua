-- Reads on in an index, for a bounded stretch. Answers { jobs, score, id }: those that may fit the request, each as
-- { id, score, its name in JSON if that is wanted }, and where to go on unless this is the end.

local BATCH = 500
local SETS_OF_ENDED = { succeeded = completedKey, failed = failedKey, canceled = canceledKey }

-- The smallest of the request's indexes, and the sets that a job must be in (true) or not be in (false).
local function plan(request)
  local keys, tests = {}, {}
  for _, kind in ipairs({ 'family', 'operation' }) do
    if request[kind] then keys[#keys + 1] = indexKey(indexName(kind, request[kind])) end
  end
  if keys[2] and call('ZCARD', keys[2]) < call('ZCARD', keys[1]) then keys = { keys[2], keys[1] } end
  if keys[2] then tests[keys[2]] = true end
  if SETS_OF_ENDED[request.state] then
    tests[SETS_OF_ENDED[request.state]] = true
  elseif request.state then
    tests[completedKey], tests[failedKey] = false, false
  end
  return keys[1] or allJobsKey, tests
end

return answerAll(function(request)
  local key, tests = plan(request)
  local count = (next(tests) or request.withNames) and BATCH or math.min(request.limit, BATCH)
  local page = pageAfter(key, request.score, request.id, count, request.isBackwards)
  local isLeftOut, jobs, bytes = failing(page, tests), {}, 0
  local fields = { 'umbraIndexed', request.withNames and 'data' or nil }
  local needsState = request.state and not SETS_OF_ENDED[request.state]
  for index = 1, #page, 2 do
    local id, score = page[index], page[index + 1]
    local mark, data
    if not isLeftOut[id] then mark, data = unpack(call('HMGET', jobKey(id), unpack(fields))) end
    bytes = bytes + #(data or '')
    local isOldEnough = mark and tonumber(string.match(mark, '%d+')) <= request.adds
    if isOldEnough and (not needsState or stateOf(id) == request.state) then
      jobs[#jobs + 1] = { id, score, data and stringField(data, 'name') or nil }
    end
    local isFull = #jobs == request.limit and not request.withNames
    if isFull or bytes > MOST_BYTES or index == 2 * count - 1 then return { jobs, score, id } end
  end
  return { jobs }
end)
