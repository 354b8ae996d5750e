-- The files of this folder come before each script. docs/reference/cluster-format.md describes the keys.
-- Every script takes a batch of requests, and can be run twice without harm, since a client resends after a break.

local call = redis.call
local base, channel, requests = KEYS[1], ARGV[1], cjson.decode(ARGV[2])

local claimsKey = base .. 'claims'
local draftsKey = base .. 'drafts'
local frontKey = base .. 'front'
local unsettledKey = base .. 'unsettled'
local freeingKey = base .. 'freeing'
local canceledKey = base .. 'canceled'
local shelfKey = base .. 'shelf'
local lendersKey = base .. 'lenders'
local replacingKey = base .. 'replacing'
local heldKey = base .. 'limits:held'
local metaKey = base .. 'jobs:meta'
local activeKey = base .. 'jobs:active'
local delayedKey = base .. 'jobs:delayed'
local prioritizedKey = base .. 'jobs:prioritized'
local completedKey = base .. 'jobs:completed'
local failedKey = base .. 'jobs:failed'

-- BullMQ's score for a delayed job is its due time multiplied by this.
local TICKS_PER_MS = 4096
local DAY = 86400000
local PARKING_MS = 30 * DAY
-- The due time of a workflow that only an entry can wake.
local NEVER = 2 ^ 48

local function jobKey(id) return base .. 'jobs:' .. id end
local function lockKey(id) return base .. 'jobs:' .. id .. ':lock' end
local function gateKey(gate) return base .. 'gate:' .. gate end
local function waitersKey(id) return base .. 'behind:' .. id end

local FORMAT_2_PREFIX = 'umbra-2:'

local function isFormat2(name) return string.sub(name, 1, #FORMAT_2_PREFIX) == FORMAT_2_PREFIX end

-- The id of the operation, from the job's BullMQ name.
local function operationOf(id)
  local name = call('HGET', jobKey(id), 'name')
  return name and isFormat2(name) and string.sub(name, #FORMAT_2_PREFIX + 1) or name
end

-- What the caller must now do in BullMQ: { id } to promote a job, { id, draft } to add it.
local chores = {}
local events = {}
-- How many more gates this call may look at for the jobs behind one that has ended. free.lua goes on with the rest.
local budget = 1000
local hasLeftWork = 0

-- A full Redis refuses a script whose first write could take memory, but lets one go on that has begun to write.
local function goOnIfFull() call('DEL', base .. 'nothing') end

-- Redis is slow to turn a Lua number into an argument, so those on the path of every job are given as text.
local function wholeNumber(n) return string.format('%.0f', n) end

local time
local function now()
  if not time then
    local seconds = call('TIME')
    time = wholeNumber(seconds[1] * 1000 + math.floor(seconds[2] / 1000))
  end
  return time
end

-- Gives growing numbers. One command reserves as many as there are requests.
local function counter(name, start)
  local last, left = nil, 0
  return function()
    if left == 0 then
      left = #requests
      last = call('INCRBY', base .. name, #requests) - #requests
      if last == 0 and start then last = call('INCRBY', base .. name, wholeNumber(start())) - #requests end
    end
    last, left = last + 1, left - 1
    return last
  end
end

local function announce(event) events[#events + 1] = event end

-- key-lines.lua defines these two, in the scripts that have it.
local finishLimits, wakeInKeysLine

-- Answers each request with `handle`.
local function answerAll(handle)
  local answers = {}
  for index, request in ipairs(requests) do answers[index] = handle(request) end
  if finishLimits then finishLimits() end
  if #events > 0 then call('PUBLISH', channel, cjson.encode(events)) end
  return { answers, chores, hasLeftWork }
end
