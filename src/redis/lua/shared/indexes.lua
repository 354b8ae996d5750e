-- The indexes of jobs: one of all jobs, and one for each operation and family. Each is sorted by time of enqueue.
-- A job may be added or removed by a process that knows no index, so a reader checks what it finds there.

local allJobsKey = base .. 'jobs:index:all'
local entriesKey = base .. 'jobs:index:entries'
local ORDERS_PER_MS = 1000

local function indexKey(name) return base .. 'jobs:index:' .. name end

-- `json` is the text of the operation's id or the family in JSON, with its quotes.
local hashes = {}
local function indexName(kind, json)
  hashes[json] = hashes[json] or redis.sha1hex(json)
  return kind .. ':' .. hashes[json]
end

-- A job's data is read as text. Decoding it would take long for a large input, and cjson refuses a lone surrogate.
local function headOf(data)
  local inputAt = string.find(data, ',"input":', 1, true)
  return inputAt and string.sub(data, 1, inputAt) or data
end

-- The JSON string that opens at `from`, and the position after it.
local function stringAt(text, from)
  local at = string.find(text, '["\\]', from + 1)
  while at and string.sub(text, at, at) == '\\' do at = string.find(text, '["\\]', at + 2) end
  at = at or #text
  return string.sub(text, from, at), at + 1
end

local function stringField(head, field)
  local _, at = string.find(head, '"' .. field .. '":"', 1, true)
  return at and stringAt(head, at) or '""'
end

-- The names of the indexes in which a job belongs, with spaces between.
local function entryFor(head)
  local entry = 'all ' .. indexName('operation', stringField(head, 'operation'))
  local _, at = string.find(head, '"families":["', 1, true)
  while at and string.sub(head, at, at) == '"' do
    local family, after = stringAt(head, at)
    entry = entry .. ' ' .. indexName('family', family)
    at = string.sub(head, after, after) == ',' and after + 1
  end
  return entry
end

local function unindex(id)
  local entry = call('HGET', entriesKey, id)
  if not entry then return end
  for name in string.gmatch(entry, '%S+') do call('ZREM', indexKey(name), id) end
  call('HDEL', entriesKey, id)
end

-- Each of `jobs` is { id, entry, order }. They share the commands, which halves the cost.
local function putInIndexes(jobs)
  if #jobs == 0 then return end
  local ids, entries, membersByEntry = {}, {}, {}
  for index, job in ipairs(jobs) do
    local id, entry, order = job[1], job[2], job[3]
    local members = membersByEntry[entry] or {}
    ids[index], entries[2 * index - 1], entries[2 * index], membersByEntry[entry] = id, id, entry, members
    members[#members + 1], members[#members + 2] = order, id
  end
  for index, earlier in ipairs(call('HMGET', entriesKey, unpack(ids))) do
    if earlier then unindex(ids[index]) end
  end
  call('HSET', entriesKey, unpack(entries))
  for entry, members in pairs(membersByEntry) do
    for name in string.gmatch(entry, '%S+') do call('ZADD', indexKey(name), unpack(members)) end
  end
end

-- For a job whose data has been replaced. It keeps its place in the order.
local function reindex(id, data)
  local order = call('ZSCORE', allJobsKey, id)
  if order then putInIndexes({ { id, entryFor(headOf(data)), order } }) end
end

-- BullMQ counts each call that adds a job, also one that finds its id taken.
local function countAdds() return call('GET', base .. 'jobs:id') or '0' end

-- Notes that `count` more adds have been dealt with. Returns how many adds remain.
local function accountFor(count, adds)
  local accounted = math.min(tonumber(call('HGET', metaKey, 'umbraAddsIndexed') or 0) + count, tonumber(adds))
  if count > 0 then call('HSET', metaKey, 'umbraAddsIndexed', wholeNumber(accounted)) end
  if count > 0 and accounted == tonumber(adds) then call('HSET', metaKey, 'umbraIndexWholeAt', adds) end
  return adds - accounted
end

-- Behind the jobs of the same millisecond that are indexed already.
local takenOrders = {}
local function orderAt(timestamp)
  local first = (tonumber(timestamp) or 0) * ORDERS_PER_MS
  local taken = takenOrders[first] or call('ZCOUNT', allJobsKey, wholeNumber(first), wholeNumber(first + ORDERS_PER_MS - 1))
  takenOrders[first] = taken + 1
  return wholeNumber(first + math.min(taken, ORDERS_PER_MS - 1))
end

-- Marks a job as indexed, and gives what `putInIndexes` takes for it.
local function markJob(id, mark, data)
  local head = headOf(data)
  local order = string.match(head, '^{"order":(%d+)') or orderAt(call('HGET', jobKey(id), 'timestamp'))
  call('HSET', jobKey(id), 'umbraIndexed', mark)
  return { id, entryFor(head), order }
end
