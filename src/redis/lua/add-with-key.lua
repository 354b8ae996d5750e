-- Does what `afterMeeting` in src/queue/job-keys.ts says. Answers the id of the job that has the key afterwards.

local function holderOf(key)
  local id = call('HGET', keysKey, key)
  if not id then return nil end
  local job = call('HMGET', jobKey(id), 'name', 'finishedOn', 'umbraCancel', 'umbraNext')
  -- This frees the key of a job that has ended, unless a replacement is waiting.
  if not job[1] or job[2] or job[3] or job[4] then settle(id) end
  return call('HGET', keysKey, key)
end

local function add(request)
  local id = request.id
  call('HSET', keysKey, request.key, id)
  call('HSET', keyedKey, id, request.key)
  insertJob(id, request.job)
end

local function replaceAfterRun(id, job)
  call('HSET', jobKey(id), 'umbraNext', cjson.encode(job))
  call('HDEL', jobKey(id), 'umbraCancel', 'progress', 'umbraNextCanceled')
  call('SADD', replacingKey, id)
end

local function replace(id, job, hasWorker)
  if hasBegun(id) then
    replaceAfterRun(id, job)
    -- A second cancel would keep the workflow from undoing its work.
    if countCancels(id) == 0 then cancelWorkflow(id) end
    return
  end
  if hasWorker then replaceAfterRun(id, job) else replaceNow(id, job) end
  tellWorkers(id)
end

local function raisePriority(id, priority)
  local data, current = unpack(call('HMGET', jobKey(id), 'data', 'priority'))
  -- The first match is the job's own field, since the input comes later and a quote in a text is escaped.
  local before, own, after = string.match(data, '^(.-,"priority":)(%d+)(.*)$')
  if priority >= tonumber(own) then return end
  -- A job that awaits this one may have raised the priority further.
  call('HSET', jobKey(id), 'data', before .. priority .. after, 'priority', math.min(priority, tonumber(current)))
  local claim = readClaim(id)
  if claim and claim.score ~= HELD then
    takeOut(id)
    call('ZREM', heldKey, id)
    release(id)
    joinLineForRule(id, claim, priority)
    settleTicket(id)
  elseif not moveUpInKeysLine(id) and call('ZSCORE', prioritizedKey, id) then
    joinBullLine(id)
  end
end

return answerAll(function(request)
  -- The client has sent the call again.
  if call('EXISTS', jobKey(request.id)) == 1 then return request.id end
  local id = holderOf(request.key)
  if id and call('HGET', jobKey(id), 'umbraCall') == request.id then return id end

  if request.job.limit then setLimit(request.job.limit) end
  local hasWorker = id and call('EXISTS', lockKey(id)) == 1
  if not id then
    id = request.id
    add(request)
  elseif request.use == 'replace' or isCanceling(id) then
    replace(id, request.job, hasWorker)
  else
    if not hasWorker then raisePriority(id, request.job.priority) end
    return id
  end
  call('HSET', jobKey(id), 'umbraCall', request.id)
  return id
end)
