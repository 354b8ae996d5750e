-- Adds a job that has a `limit`, and sets its key's limits. It does neither if the id is taken.

return answerAll(function(request)
  local id = request.id
  if call('EXISTS', jobKey(id)) == 1 then return 0 end
  if call('HEXISTS', draftsKey, id) == 1 then
    settle(id)
    return 0
  end
  -- A job that was deleted by hand may have left its claim.
  release(id)
  setLimit(request.job.limit)
  insertJob(id, request.job)
  return 1
end)
