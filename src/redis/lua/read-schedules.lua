-- Answers { Redis's time, { id, next time, timing, job } for a page of the schedules by their next time }.
-- With `dueOnly` it stops after the first that is not due.

local BATCH = 50

return answerAll(function(request)
  local page, schedules, bytes = pageAfter(schedulesKey, request.score, request.id, BATCH), {}, 0
  for index = 1, #page, 2 do
    local id, nextAt = page[index], page[index + 1]
    if request.dueOnly and (nextAt == 'inf' or tonumber(nextAt) > tonumber(now())) then
      schedules[#schedules + 1] = { id, nextAt }
      break
    end
    local timing, job = unpack(call('HMGET', scheduleKey(id), 'timing', 'job'))
    schedules[#schedules + 1] = { id, nextAt, timing, job }
    bytes = bytes + #job
    if bytes > MOST_BYTES then break end
  end
  return { now(), schedules }
end)
