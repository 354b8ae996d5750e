-- Answers with the first of these jobs, as many as Redis should read at a time. One that is gone is 0.

local BATCH = 250

return answerAll(function(ids)
  local jobs, bytes = {}, 0
  for index, id in ipairs(ids) do
    local state, due = stateOf(id)
    local job, size = 0, 0
    if state ~= 'gone' then job, size = listedJob(id, '', state, due) end
    jobs[index], bytes = job, bytes + size
    if bytes > MOST_BYTES or index == BATCH then break end
  end
  return jobs
end)
