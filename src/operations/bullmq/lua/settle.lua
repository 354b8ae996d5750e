-- Follows each step in BullMQ: a job has been put aside, or has ended an attempt.

return answerAll(function(id)
  settle(id)
  return 1
end)
