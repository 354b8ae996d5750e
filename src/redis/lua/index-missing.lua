-- Takes a bounded step to index the jobs whose producer is slow, is dead, or is of a release that has no indexes.
-- It looks in `key`, or else among BullMQ's latest events. `excused` adds are known to have left no job.
-- Answers { adds so far, those not dealt with, the adds when all last were, jobs found, score and id to go on after }.

local BATCH = 400

-- Flat, as a page of a sorted set is. It is empty if the events do not reach back far enough.
local function latestAdded(missing)
  local page, latest = {}, call('XREVRANGE', base .. 'jobs:events', '+', '-', 'COUNT', BATCH)
  for index = #latest, 1, -1 do
    local fields = latest[index][2]
    if fields[2] == 'added' then page[#page + 1], page[#page + 2] = fields[4], '0' end
  end
  return #page >= 2 * missing and page or {}
end

local function pageOf(request, missing)
  if not request.key then return latestAdded(missing) end
  if request.isList then return pageOfList(base .. request.key, request.id, BATCH) end
  return pageAfter(base .. request.key, request.score, request.id, BATCH)
end

goOnIfFull()

return answerAll(function(request)
  local adds = countAdds()
  local missing = accountFor(request.excused or 0, adds)
  if missing == 0 then return { tonumber(adds), 0, tonumber(adds), 0 } end
  local page, jobs, bytes, score, last = pageOf(request, missing), {}, 0, nil, nil
  for index = 1, #page, 2 do
    local id = page[index]
    local data = call('HEXISTS', jobKey(id), 'umbraIndexed') == 0 and call('HGET', jobKey(id), 'data')
    if data then jobs[#jobs + 1], bytes = markJob(id, adds .. '?', data), bytes + #data end
    if bytes > MOST_BYTES or index == 2 * BATCH - 1 then
      score, last = page[index + 1], id
      break
    end
  end
  putInIndexes(jobs)
  missing = accountFor(#jobs, adds)
  return { tonumber(adds), missing, tonumber(call('HGET', metaKey, 'umbraIndexWholeAt') or 0), #jobs, score, last }
end)
