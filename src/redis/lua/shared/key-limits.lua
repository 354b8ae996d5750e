-- The state of each key of the option `limit`. A script reads it once, and `finishLimits` stores it at the script's end.
-- It is { concurrency, rateLimit, jobs, waiting, woken, running, returning, serial }. A limit that was lifted is false.

local limitStates, changedKeys = {}, {}

local function limitKey(key, part) return base .. 'limit:' .. key .. (part and ':' .. part or '') end

local function readLimit(key)
  if not limitStates[key] then
    local text = call('GET', limitKey(key))
    limitStates[key] = text and cjson.decode(text) or { jobs = 0, waiting = 0, woken = 0, running = 0, returning = 0, serial = 0 }
  end
  return limitStates[key]
end

local function changeLimit(key)
  if not changedKeys[key] then changedKeys[key], changedKeys[#changedKeys + 1] = true, key end
  return readLimit(key)
end

-- Sets the parts that a `StoredLimit` names. With `onlyMissing`, those that the key has already stay as they are.
local function setLimit(limit, onlyMissing)
  local state = changeLimit(limit.key)
  local earlier = state.rateLimit
  for _, part in ipairs({ 'concurrency', 'rateLimit' }) do
    if limit[part] ~= nil and not (onlyMissing and state[part] ~= nil) then state[part] = limit[part] end
  end
  if not earlier or (state.rateLimit and state.rateLimit.per == earlier.per) then return end
  local starts = limitKey(limit.key, 'starts')
  call('ZREMRANGEBYSCORE', starts, '-inf', wholeNumber(now() - earlier.per))
  local last = call('ZRANGE', starts, '-1', '-1', 'WITHSCORES')[2]
  if last then call('PEXPIREAT', starts, state.rateLimit and wholeNumber(last + state.rateLimit.per) or '1') end
end

local function freeSlots(state) return (state.concurrency or math.huge) - state.running - state.returning end

-- How many attempts the rate limit lets start now.
local function freeStarts(key)
  local state = readLimit(key)
  local rate = state.rateLimit
  if not rate then return math.huge end
  return rate.count - call('ZCOUNT', limitKey(key, 'starts'), '(' .. wholeNumber(now() - rate.per), '+inf')
end

-- For a key with no free start.
local function nextStartAt(key)
  local rate = readLimit(key).rateLimit
  local rank = wholeNumber(-rate.count)
  return call('ZRANGE', limitKey(key, 'starts'), rank, rank, 'WITHSCORES')[2] + rate.per
end

local function countStart(key)
  local state, starts = changeLimit(key), limitKey(key, 'starts')
  if not state.rateLimit then return end
  state.serial = state.serial + 1
  call('ZREMRANGEBYSCORE', starts, '-inf', wholeNumber(now() - state.rateLimit.per))
  call('ZADD', starts, now(), wholeNumber(state.serial))
  call('PEXPIREAT', starts, wholeNumber(now() + state.rateLimit.per))
end

-- Redis itself deletes an idle key when its window has passed.
local function saveLimit(key)
  local state = limitStates[key]
  if state.jobs > 0 then return call('SET', limitKey(key), cjson.encode(state)) end
  local left = state.rateLimit and call('PTTL', limitKey(key, 'starts')) or 0
  if left > 0 then call('SET', limitKey(key), cjson.encode(state), 'PX', wholeNumber(left)) else call('DEL', limitKey(key)) end
end
