-- The failures of a job's earlier attempts. They are fields of its hash, so they go with the job however it is deleted.

local MOST_FAILURES = 100
-- BullMQ reads the whole hash at each delivery. The latest failure is kept whatever its size.
local MOST_FAILURE_BYTES = 2 ^ 20

local function failureField(number) return 'umbraFailure:' .. number end

local function keepFailure(id, attempt, time, outcome)
  local key = jobKey(id)
  local entry = '{"attempt":' .. attempt .. ',"time":' .. time .. '} ' .. outcome
  local count = tonumber(call('HGET', key, 'umbraFailures')) or 0
  if count > 0 and call('HGET', key, failureField(count)) == entry then return end
  call('HSET', key, 'umbraFailures', count + 1, failureField(count + 1), entry)
  local bytes = #entry
  for number = count, 1, -1 do
    local size = call('HSTRLEN', key, failureField(number))
    if size == 0 then break end
    bytes = bytes + size
    if bytes > MOST_FAILURE_BYTES or count + 1 - number >= MOST_FAILURES then call('HDEL', key, failureField(number)) end
  end
end

-- For a failed job that is about to be retried.
local function keepFinalFailure(id)
  local attempt, time, outcome = unpack(call('HMGET', jobKey(id), 'atm', 'finishedOn', 'failedReason'))
  if outcome then keepFailure(id, attempt or 1, time, outcome) end
end

local function readFailures(id)
  local count, entries = tonumber(call('HGET', jobKey(id), 'umbraFailures')) or 0, {}
  for number = math.max(1, count - MOST_FAILURES + 1), count do
    entries[#entries + 1] = call('HGET', jobKey(id), failureField(number)) or nil
  end
  return entries
end
