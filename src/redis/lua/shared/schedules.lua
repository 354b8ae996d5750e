-- Schedules, by the time at which each is next due. One whose times are over has the score 'inf'.

local schedulesKey = base .. 'schedules'

local function scheduleKey(id) return base .. 'schedule:' .. id end

local function isUnfinished(id)
  if not id then return false end
  local job = call('HMGET', jobKey(id), 'name', 'finishedOn')
  return (job[1] and not job[2]) or call('HEXISTS', draftsKey, id) == 1
end
