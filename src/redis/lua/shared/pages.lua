-- Reads a sorted set in pages, which stay right while members come and go.

-- As Redis orders members with the same score. Lua's own `<` goes by the locale.
local function comesBefore(a, b)
  for index = 1, math.min(#a, #b) do
    if a:byte(index) ~= b:byte(index) then return a:byte(index) < b:byte(index) end
  end
  return #a < #b
end

-- How many members come before this one, whether or not it is still there.
local function rankOf(key, score, member)
  local low, high = call('ZCOUNT', key, '-inf', '(' .. score), call('ZCOUNT', key, '-inf', score)
  while low < high do
    local middle = math.floor((low + high) / 2)
    if comesBefore(call('ZRANGE', key, middle, middle)[1], member) then low = middle + 1 else high = middle end
  end
  return low
end

-- Up to `count` members with their scores, in a flat list, that follow `member` or else are the first.
local function pageAfter(key, score, member, count, isBackwards)
  local skip = 0
  if member and isBackwards then
    skip = call('ZCARD', key) - rankOf(key, score, member)
  elseif member then
    -- No member comes between these two.
    skip = rankOf(key, score, member .. '\0')
  end
  return call(isBackwards and 'ZREVRANGE' or 'ZRANGE', key, skip, skip + count - 1, 'WITHSCORES')
end

-- Of inputs and values, which Redis has to copy.
local MOST_BYTES = 4000000

-- BullMQ's lists are short, as they have only the jobs that run or that have lost their worker. They go by id.
local function pageOfList(key, after, count)
  local ids, page = {}, {}
  for _, id in ipairs(call('LRANGE', key, 0, 9999)) do
    if not after or id > after then ids[#ids + 1] = id end
  end
  table.sort(ids)
  for index = 1, math.min(#ids, count) do page[2 * index - 1], page[2 * index] = ids[index], '0' end
  return page
end

-- The members of a page that fail a test. `tests` says for some sorted sets whether a member must be in them.
local function failing(page, tests)
  local ids, failed = {}, {}
  for index = 1, #page, 2 do ids[#ids + 1] = page[index] end
  for key, mustBeIn in pairs(#ids > 0 and tests or {}) do
    for index, score in ipairs(call('ZMSCORE', key, unpack(ids))) do
      if (score ~= false) ~= mustBeIn then failed[ids[index]] = true end
    end
  end
  return failed
end

local FIELDS = { 'data', 'timestamp', 'processedOn', 'finishedOn', 'ats', 'umbraProgress', 'returnvalue', 'failedReason', 'umbraParent' }

-- Keeps `most` bytes of what follows `mark`, and ends them with a line break, which stored JSON never has.
local function cutAfter(json, mark, most)
  if not json or #json <= most then return json end
  local _, at = string.find(json, mark, 1, true)
  return at and #json > at + most and string.sub(json, 1, at + most) .. '\n' or json
end

-- A `ListedJob`, and the size of its data and value. With `mostBytes`, a longer input or value is cut.
local function listedJob(id, score, state, due, mostBytes)
  local job = { id, score, state, due or 0, unpack(call('HMGET', jobKey(id), unpack(FIELDS))) }
  job[#job] = job[#job] and parentOf(id)
  job[#job + 1] = (state == 'running' or state == 'sleeping' or state == 'waiting') and isCanceling(id) and '1' or false
  local size = #(job[5] or '') + #(job[11] or '')
  if mostBytes then
    job[5] = cutAfter(job[5], ',"input":', mostBytes)
    if job[11] and string.sub(job[11], 1, 9) == '{"value":' then job[11] = cutAfter(job[11], '{"value":', mostBytes) end
  end
  return job, size
end
