-- Takes the steps that a dead process left undone. Its work is bounded, and it never looks at a blocked job.
-- Answers { next cursor in the front, whether more is overdue, oldest end of a kept job }.

local BATCH = 200

local function oldestEnd()
  local oldest = math.huge
  for _, state in ipairs({ 'completed', 'failed' }) do
    local first = call('ZRANGE', base .. 'jobs:' .. state, 0, 0, 'WITHSCORES')
    oldest = math.min(oldest, tonumber(first[2]) or math.huge)
  end
  return oldest < math.huge and wholeNumber(oldest) or ''
end

return answerAll(function(request)
  local overdue = call('ZRANGEBYSCORE', unsettledKey, '-inf', now() - request.patience, 'LIMIT', 0, BATCH)
  for _, id in ipairs(overdue) do
    -- To the back, so that a job which stays unsettled does not keep the sweep from the others.
    unsettle(id)
    settle(id)
  end
  -- For jobs that were removed by hand.
  local page = call('SSCAN', frontKey, request.cursor, 'COUNT', BATCH)
  for _, id in ipairs(page[2]) do settle(id) end
  return { page[1], #overdue == BATCH and 1 or 0, oldestEnd() }
end)
