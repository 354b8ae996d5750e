-- Gives the rate limit back the start of a delivery that was handed back before it ran.

return answerAll(function()
  refundStart()
  return 1
end)
