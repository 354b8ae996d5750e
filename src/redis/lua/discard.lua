-- Removes some children of the workflows that were removed or restarted. Answers 1 if there are more.

goOnIfFull()

return answerAll(function() return discardChildren() and 1 or 0 end)
