-- Takes a place in line for a job that is about to be added. Its draft is kept until BullMQ has the job.
-- Answers { 'stored' }, { 'front' }, { 'blocked' }, or { 'drafted', draft } if another caller has begun this id.

return answerAll(function(request)
  local id = request.id
  if call('EXISTS', jobKey(id)) == 1 then return { 'stored' } end
  if call('HEXISTS', claimsKey, id) == 1 then
    local earlierDraft = call('HGET', draftsKey, id)
    if earlierDraft then return { 'drafted', earlierDraft } end
    -- A job that was removed has left its claim.
    release(id)
  end

  local isAtFront = takePlace(id, request.gates, request.priority)
  call('HSET', draftsKey, id, request.draft)
  unsettle(id)
  return { isAtFront and 'front' or 'blocked' }
end)
