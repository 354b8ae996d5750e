-- Follows each step in BullMQ: a job has been put aside, or has ended an attempt.

goOnIfFull()

return answerAll(function(id)
  settle(id)
  return 1
end)
