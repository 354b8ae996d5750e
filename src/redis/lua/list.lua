-- Reads on in one of the lists and sets that hold jobs, for a bounded stretch.
-- Answers { jobs, score, id }: those that fit the request, and where to go on unless this is the end.

local BATCH = 200
local FIELDS = { 'data', 'timestamp', 'processedOn', 'finishedOn', 'ats', 'umbraProgress', 'returnvalue', 'failedReason' }

-- BullMQ's lists are short, as they have only the jobs that run or that have lost their worker. They go by id.
local function pageOfList(key, after)
  local ids, page = {}, {}
  for _, id in ipairs(call('LRANGE', key, 0, 9999)) do
    if not after or id > after then ids[#ids + 1] = id end
  end
  table.sort(ids)
  for index = 1, math.min(#ids, BATCH) do page[2 * index - 1], page[2 * index] = ids[index], '0' end
  return page
end

-- A job that is in two sets of a snapshot counts in the first.
local function isInAny(keys, id)
  for _, key in ipairs(keys) do
    if call('ZSCORE', base .. key, id) then return true end
  end
  return false
end

return answerAll(function(request)
  local key = base .. request.key
  local page = request.isList and pageOfList(key, request.id)
    or pageAfter(key, request.score, request.id, BATCH, request.isBackwards)
  local jobs, bytes = {}, 0
  for index = 1, #page, 2 do
    local id, score = page[index], page[index + 1]
    local isWanted = not request.operation or operationOf(id) == request.operation
    if isWanted and not isInAny(request.except, id) then
      local state, due = stateOf(id)
      if request.states[state] then
        jobs[#jobs + 1] = { id, score, state, due or 0, unpack(call('HMGET', jobKey(id), unpack(FIELDS))) }
        bytes = bytes + #(jobs[#jobs][5] or '')
      end
      bytes = bytes + call('HSTRLEN', jobKey(id), 'returnvalue')
    end
    if #jobs == request.limit or bytes > MOST_BYTES or index == 2 * BATCH - 1 then return { jobs, score, id } end
  end
  return { jobs }
end)
