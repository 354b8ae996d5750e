-- Reads on in one of the lists and sets that hold jobs, for a bounded stretch.
-- Answers { jobs, score, id }: those that fit the request, and where to go on unless this is the end.

local BATCH = 200
-- Most jobs of another operation cost only a look in the index.
local FILTERED_BATCH = 1000
-- Up to this size, it is quicker to find all of an operation's jobs in a set than to read on until a page is full.
local MOST_TO_INTERSECT = 2500

-- A job that is in two sets of a snapshot counts in the first.
local function isInAny(keys, id)
  for _, key in ipairs(keys) do
    if call('ZSCORE', base .. key, id) then return true end
  end
  return false
end

-- Gives a page, the size of a full one, and the members that are of another operation.
local function readPage(request)
  local key = base .. request.key
  local index = request.operation and indexKey(indexName('operation', request.operation))
  local page, count = nil, BATCH
  if request.isList then
    page = pageOfList(key, request.id, count)
  elseif index and call('ZCARD', index) <= MOST_TO_INTERSECT then
    local both = indexKey('scratch')
    goOnIfFull()
    call('ZINTERSTORE', both, '2', key, index, 'WEIGHTS', '1', '0')
    page = pageAfter(both, request.score, request.id, count, request.isBackwards)
    call('DEL', both)
    return page, count, {}
  else
    if index and request.id then count = FILTERED_BATCH end
    page = pageAfter(key, request.score, request.id, count, request.isBackwards)
  end
  return page, count, index and failing(page, { [index] = true }) or {}
end

return answerAll(function(request)
  local page, count, isOfOther = readPage(request)
  local jobs, bytes, looks = {}, 0, 0
  for index = 1, #page, 2 do
    local id, score = page[index], page[index + 1]
    if not isOfOther[id] and not isInAny(request.except, id) then
      local state, due = stateOf(id)
      looks = looks + 1
      if request.states[state] then
        local job, size = listedJob(id, score, state, due, request.mostBytes)
        -- Its id may have been used again since it was indexed.
        if not request.operation or stringField(job[5] or '', 'operation') == request.operation then jobs[#jobs + 1] = job end
        bytes = bytes + size
      else
        bytes = bytes + call('HSTRLEN', jobKey(id), 'returnvalue')
      end
    end
    local hasDoneEnough = #jobs == request.limit or bytes > MOST_BYTES or looks == BATCH
    if hasDoneEnough or index == 2 * count - 1 then return { jobs, score, id } end
  end
  return { jobs }
end)
