-- For a job that gives up its rule until its next attempt. This script runs while the worker still has the job, since
-- the next attempt may begin elsewhere as soon as BullMQ hears of the failure. That attempt makes a new claim.

goOnIfFull()

return answerAll(function(request)
  if call('GET', lockKey(request.id)) ~= request.lock then return 0 end
  release(request.id)
  return 1
end)
