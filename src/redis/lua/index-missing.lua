-- Takes a bounded step to index the jobs that their producer has not: it is of the first release, slow or dead.
-- It looks in `key`, or else among BullMQ's latest events. `excused` adds are known to have left no job.
-- Answers { adds so far, those not dealt with, the adds when all last were, jobs found, score and id to go on after }.

local BATCH = 400

-- Flat, as a page of a sorted set is.
local function latestAdded()
  local page, latest = {}, call('XREVRANGE', base .. 'jobs:events', '+', '-', 'COUNT', BATCH)
  for index = #latest, 1, -1 do
    local fields = latest[index][2]
    if fields[2] == 'added' then page[#page + 1], page[#page + 2] = fields[4], '0' end
  end
  return page
end

local function pageOf(request)
  if not request.key then return latestAdded() end
  if request.isList then return pageOfList(base .. request.key, request.id, BATCH) end
  return pageAfter(base .. request.key, request.score, request.id, BATCH)
end

goOnIfFull()

return answerAll(function(request)
  local adds = countAdds()
  if accountFor(request.excused or 0, adds) == 0 then return { tonumber(adds), 0, tonumber(adds), 0 } end
  local page, found, bytes, score, last = pageOf(request), 0, 0, nil, nil
  for index = 1, #page, 2 do
    local id = page[index]
    local size = call('HEXISTS', jobKey(id), 'umbraIndexed') == 0 and indexJob(id, adds .. '?')
    if size then found, bytes = found + 1, bytes + size end
    if bytes > MOST_BYTES or index == 2 * BATCH - 1 then
      score, last = page[index + 1], id
      break
    end
  end
  local missing = accountFor(found, adds)
  return { tonumber(adds), missing, tonumber(call('HGET', metaKey, 'umbraIndexWholeAt') or 0), found, score, last }
end)
