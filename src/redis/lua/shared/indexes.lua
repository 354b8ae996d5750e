-- The indexes of jobs: one of all, and one for each operation and family. Each is sorted by when they were enqueued.
-- A job may be added or removed by a process that knows no index, so a reader checks what it finds there.

local allJobsKey = base .. 'jobs:index:all'
local entriesKey = base .. 'jobs:index:entries'
local ORDERS_PER_MS = 1000

local function indexKey(name) return base .. 'jobs:index:' .. name end

-- `json` is the text of the operation's id or the family in JSON, with its quotes.
local function indexName(kind, json) return kind .. ':' .. redis.sha1hex(json) end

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

local function putInIndexes(id, entry, order)
  if call('HSETNX', entriesKey, id, entry) == 0 then
    unindex(id)
    call('HSET', entriesKey, id, entry)
  end
  for name in string.gmatch(entry, '%S+') do call('ZADD', indexKey(name), order, id) end
end

-- For a job whose data has been replaced. It keeps its place in the order.
local function reindex(id, data)
  local order = call('ZSCORE', allJobsKey, id)
  if order then putInIndexes(id, entryFor(headOf(data)), order) end
end

-- BullMQ counts each call that adds a job, also one that finds its id taken.
local function countAdds() return call('GET', base .. 'jobs:id') or '0' end

-- Notes that `count` more adds have been dealt with. Returns how many have not.
local function accountFor(count, adds)
  local accounted = math.min(tonumber(call('HGET', metaKey, 'umbraAddsIndexed') or 0) + count, tonumber(adds))
  if count > 0 then call('HSET', metaKey, 'umbraAddsIndexed', wholeNumber(accounted)) end
  if count > 0 and accounted == tonumber(adds) then call('HSET', metaKey, 'umbraIndexWholeAt', adds) end
  return adds - accounted
end

-- Indexes a job that has no mark yet. Returns the size of its data, or nothing if the job is gone.
local function indexJob(id, mark)
  local data, timestamp = unpack(call('HMGET', jobKey(id), 'data', 'timestamp'))
  if not data then return end
  local head = headOf(data)
  local order = string.match(head, '^{"order":(%d+)')
  if not order then
    local first = (tonumber(timestamp) or 0) * ORDERS_PER_MS
    order = wholeNumber(first + call('ZCOUNT', allJobsKey, wholeNumber(first), wholeNumber(first + ORDERS_PER_MS - 2)))
  end
  putInIndexes(id, entryFor(head), order)
  call('HSET', jobKey(id), 'umbraIndexed', mark)
  return #data
end
