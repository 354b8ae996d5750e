-- Answers the workflow, this one or one above it, whose rule would block a child that opposes these gates, or ''.

return answerAll(function(request)
  for _, ancestor in ipairs(claimsFrom(request.id)) do
    for _, gate in ipairs(request.opposes) do
      if standsAt(ancestor[2], gate) then return ancestor[1] end
    end
  end
  return ''
end)
