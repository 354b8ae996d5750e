-- Takes jobs that are gone out of the indexes. Each call checks the next stretch of the index of all jobs.
-- Answers { how many were gone, whether the counts say that there are more }.

local BATCH = 400

local function nextStretch()
  local from = tonumber(call('HGET', metaKey, 'umbraTidiedTo') or 0)
  if from >= call('ZCARD', allJobsKey) then from = 0 end
  return call('ZRANGE', allJobsKey, from, from + BATCH - 1), from
end

local function countJobs()
  local count = 0
  for _, set in ipairs({ 'prioritized', 'delayed', 'completed', 'failed' }) do
    count = count + call('ZCARD', base .. 'jobs:' .. set)
  end
  for _, list in ipairs({ 'wait', 'paused', 'active' }) do count = count + call('LLEN', base .. 'jobs:' .. list) end
  return count
end

goOnIfFull()

return answerAll(function()
  local gone, ids, from = 0, nextStretch()
  for _, id in ipairs(allExist(ids) and {} or ids) do
    if call('EXISTS', jobKey(id)) == 0 then
      unindex(id)
      dropLinks(id)
      gone = gone + 1
    end
  end
  if #ids > 0 then call('HSET', metaKey, 'umbraTidiedTo', from + #ids - gone) end
  return { gone, call('ZCARD', allJobsKey) > countJobs() and 1 or 0 }
end)
