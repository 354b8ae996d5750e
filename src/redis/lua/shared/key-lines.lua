-- The jobs that have a `limit`. Each has a ticket until it ends: { key, place, priority, arrival, attempts, delivery, heldBy }.
-- Its place is one of its key's lines ('waiting', or 'woken' for a workflow that the rate does not count), or 'running',
-- 'returning' or 'lent'. A job that sleeps, or that a rule blocks, has no place.
-- Of each line, only the first job of each priority is in BullMQ's line. The others are held back among its delayed jobs.

local ticketsKey = base .. 'limits:tickets'
local watchedKey = base .. 'limits:watched'
local owedKey = base .. 'limits:owed'
-- How far the calling worker's clock is ahead. BullMQ ends a delay by that clock.
local clockLead = 0

local function readTicket(id)
  local text = call('HGET', ticketsKey, id)
  return text and cjson.decode(text)
end

local function saveTicket(id, ticket) call('HSET', ticketsKey, id, cjson.encode(ticket)) end

local function isInLine(ticket) return ticket.place == 'waiting' or ticket.place == 'woken' end

local function scoreOf(ticket) return wholeNumber(ticket.priority * ARRIVALS_PER_PRIORITY + ticket.arrival) end

-- The caller saves the ticket.
local function moveTicket(id, ticket, place)
  local state = changeLimit(ticket.key)
  if isInLine(ticket) then call('ZREM', limitKey(ticket.key, ticket.place), id) end
  if state[ticket.place] then state[ticket.place] = math.max(0, state[ticket.place] - 1) end
  ticket.place = place
  if state[place] then state[place] = state[place] + 1 end
  if isInLine(ticket) then call('ZADD', limitKey(ticket.key, place), scoreOf(ticket), id) end
end

local function leavePlace(id, ticket)
  if not ticket.place then return end
  if isInLine(ticket) then call('ZREM', heldKey, id) end
  call('ZREM', watchedKey, id)
  moveTicket(id, ticket, nil)
end

function dropTicket(id)
  local ticket = readTicket(id)
  if not ticket then return end
  leavePlace(id, ticket)
  call('HDEL', ticketsKey, id)
  local state = changeLimit(ticket.key)
  state.jobs = state.jobs - 1
end

-- A key that has no state left gets the job's own limits. The caller saves the ticket.
local function newTicket(limit)
  local state = changeLimit(limit.key)
  if state.concurrency == nil and state.rateLimit == nil then setLimit(limit) end
  state.jobs = state.jobs + 1
  return { key = limit.key, arrival = nextArrival(), attempts = 0 }
end

-- For a job that is new, replaced or retried.
local function issueTicket(id, limit)
  dropTicket(id)
  call('HSET', jobKey(id), 'umbraLimit', cjson.encode(limit))
  saveTicket(id, newTicket(limit))
end

-- What keeps the job with this score in one of a key's lines from starting, as a `WaitReason`. The jobs ahead of it come first.
local function limitInTheWay(key, line, score)
  local state = readLimit(key)
  local slots, starts = freeSlots(state), freeStarts(key)
  if slots <= 0 then return 'groupLimit' end
  local function countAhead(of) return state[of] > 0 and call('ZCOUNT', limitKey(key, of), '-inf', '(' .. score) or 0 end
  local ahead = countAhead('waiting')
  if math.min(ahead, math.max(0, starts)) + countAhead('woken') >= slots then return 'groupLimit' end
  return line == 'waiting' and ahead >= starts and 'rateLimit' or nil
end

-- The id and the score of the first job in a line that has this priority or a less urgent one.
local function firstFrom(key, line, priority)
  local from = wholeNumber(priority * ARRIVALS_PER_PRIORITY)
  return unpack(call('ZRANGEBYSCORE', limitKey(key, line), from, '+inf', 'WITHSCORES', 'LIMIT', '0', '1'))
end

local function holdUntil(id, time)
  call('ZADD', delayedKey, wholeNumber(time * TICKS_PER_MS), id)
  call('ZADD', heldKey, wholeNumber(time), id)
end

-- Puts a job in its key's line. Returns true if it is the job's turn. If not, the caller must hold it back.
local function lineUp(id, ticket)
  local priority, isBegun, hasSlept = unpack(call('HMGET', jobKey(id), 'priority', 'umbraBegun', 'umbraAsleep'))
  local line = (isBegun or hasSlept) and 'woken' or 'waiting'
  if ticket.place ~= line or ticket.priority ~= tonumber(priority) then
    ticket.priority = tonumber(priority) or 0
    moveTicket(id, ticket, line)
  end
  local isAlone = changeLimit(ticket.key)[line] == 1
  local reason = limitInTheWay(ticket.key, line, scoreOf(ticket))
  ticket.heldBy = reason or ticket.heldBy
  return not reason and (isAlone or firstFrom(ticket.key, line, ticket.priority) == id)
end

local function holdBack(id, ticket)
  holdUntil(id, now() + PARKING_MS)
  call('ZREM', watchedKey, id)
  saveTicket(id, ticket)
end

-- For a job that is due, and that no rule blocks. It may be in BullMQ's line or among its delayed jobs already.
local function joinKeysLine(id, keepsArrival)
  local ticket = readTicket(id)
  if not ticket then return joinBullLine(id) end
  if not keepsArrival then
    leavePlace(id, ticket)
    ticket.arrival = nextArrival()
  end
  if not lineUp(id, ticket) then
    if keepsArrival then call('ZREM', prioritizedKey, id) end
    return holdBack(id, ticket)
  end
  if keepsArrival then
    call('ZREM', delayedKey, id)
    call('ZREM', heldKey, id)
  end
  call('ZADD', watchedKey, now(), id)
  saveTicket(id, ticket)
  joinBullLine(id)
end

-- For a job whose priority has been raised. Returns false unless it waits in a key's line.
local function moveUpInKeysLine(id)
  local ticket = readTicket(id)
  local waits = ticket and isInLine(ticket) and (isHeldBack(id) or call('ZSCORE', prioritizedKey, id))
  if waits then joinKeysLine(id, true) end
  return waits
end

-- For a job that has reached the front of the line for its rule. Returns true if BullMQ need not promote it.
local hasTickets
function wakeInKeysLine(id)
  hasTickets = hasTickets or call('EXISTS', ticketsKey)
  if hasTickets == 0 or call('HEXISTS', jobKey(id), 'umbraLimit') == 0 or not call('ZSCORE', delayedKey, id) then return false end
  call('ZREM', unsettledKey, id)
  joinKeysLine(id, true)
  return true
end

-- For a job that has not ended. It loses its place if its run is over, or if a worker has put it aside.
function settleTicket(id)
  local ticket = readTicket(id)
  if not ticket or not ticket.place then return end
  if isInLine(ticket) then
    if not call('ZSCORE', delayedKey, id) or isHeldBack(id) then return end
  elseif call('EXISTS', lockKey(id)) == 1 and call('HGET', jobKey(id), 'ats') == ticket.delivery then
    return
  end
  leavePlace(id, ticket)
  saveTicket(id, ticket)
end

-- Whether the job was deleted by hand, or has been ended by a process that knew nothing of its ticket.
local function hasOutlivedJob(id)
  local limit, hasEnded = unpack(call('HMGET', jobKey(id), 'umbraLimit', 'finishedOn'))
  return not limit or hasEnded
end

-- Moves a held-back job to the end of BullMQ's line, or with `time` has BullMQ do that then.
local function letGo(id, time)
  if not isHeldBack(id) then
    if call('ZREM', heldKey, id) == 1 then call('ZADD', watchedKey, now(), id) end
    return
  end
  call('ZADD', watchedKey, now(), id)
  if not time then
    call('ZREM', heldKey, id)
    call('ZREM', delayedKey, id)
    return joinBullLine(id)
  end
  if tonumber(call('ZSCORE', heldKey, id)) == time then return end
  holdUntil(id, time)
  -- The worker then learns how long it may sleep.
  wakeIdleWorker()
end

-- Lets the first job of each priority go, as far as the key has room.
local function advanceLine(key, line)
  local state, priority, isFirst = readLimit(key), 0, true
  while state[line] > 0 and freeSlots(state) > 0 do
    local id, score = firstFrom(key, line, priority)
    if not id then return end
    if not hasOutlivedJob(id) then
      local reason = limitInTheWay(key, line, score)
      if reason == 'rateLimit' and isFirst then letGo(id, nextStartAt(key) + clockLead) end
      if reason then return end
      letGo(id)
      priority, isFirst = math.floor(score / ARRIVALS_PER_PRIORITY) + 1, false
    elseif budget > 0 then
      budget = budget - 2
      dropTicket(id)
      call('ZREM', limitKey(key, line), id)
    else
      return call('SADD', owedKey, key)
    end
  end
end

function finishLimits()
  for _, key in ipairs(changedKeys) do
    advanceLine(key, 'woken')
    advanceLine(key, 'waiting')
  end
  for _, key in ipairs(changedKeys) do saveLimit(key) end
end
