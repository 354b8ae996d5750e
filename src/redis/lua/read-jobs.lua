-- Answers with the first of these jobs, as many as Redis should read at a time. One that is gone is 0.

local BATCH = 250

return answerAll(function(request)
  local jobs, bytes = {}, 0
  for index, id in ipairs(request.ids) do
    local state, due = stateOf(id)
    local job, size = 0, 0
    if state ~= 'gone' then job, size = listedJob(id, '', state, due, request.mostBytes) end
    jobs[index], bytes = job, bytes + size
    if bytes > MOST_BYTES or index == BATCH then break end
  end
  return jobs
end)
