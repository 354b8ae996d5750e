-- Answers how many jobs are { waiting, sleeping, running, succeeded, failed, canceled }, without reading them all.

local SAMPLE = 500

local function delayedBetween(from, to)
  return call('ZCOUNT', delayedKey, wholeNumber((now() + from) * TICKS_PER_MS), to and '(' .. wholeNumber((now() + to) * TICKS_PER_MS) or '+inf')
end

-- An active job may be one that is being put aside, or one whose worker has died.
local function countRunning(active)
  local running = active
  for _, id in ipairs(call('LRANGE', activeKey, 0, SAMPLE - 1)) do
    if stateBeforeEnd(id) ~= 'running' then running = running - 1 end
  end
  return running
end

-- The blocked jobs, and those that have just reached the front and are yet to be promoted.
local function countParked()
  local parked = call('HLEN', claimsKey) - call('SCARD', frontKey)
  local unsettled = call('ZRANGE', unsettledKey, 0, SAMPLE - 1)
  for _, id in ipairs(unsettled) do
    local claim, isDelayed = readClaim(id), call('ZSCORE', delayedKey, id)
    if claim and claim.isAtFront and claim.score ~= HELD and isDelayed then parked = parked + 1 end
    if claim and not claim.isAtFront and not isDelayed then parked = parked - 1 end
  end
  return math.min(parked + call('ZCARD', unsettledKey) - #unsettled, delayedBetween(DAY, PARKING_MS + DAY))
end

return answerAll(function()
  tidyShelf()
  local active = call('LLEN', activeKey)
  local unfinished = active + call('ZCARD', delayedKey) + call('ZCARD', base .. 'jobs:prioritized')
    + call('LLEN', base .. 'jobs:wait') + call('LLEN', base .. 'jobs:paused')
  local running = countRunning(active)
  local shelved = math.min(call('ZCARD', shelfKey), delayedBetween(1, DAY))
  local sleeping = math.max(0, delayedBetween(1) - countParked() - shelved - call('ZCOUNT', heldKey, '(' .. now(), '+inf'))
  local canceled = call('ZCARD', canceledKey)
  local succeeded = math.max(0, call('ZCARD', completedKey) - canceled)
  return { unfinished - running - sleeping, sleeping, running, succeeded, call('ZCARD', failedKey), canceled }
end)
