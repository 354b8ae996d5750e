-- Answers with a page of a job's history.

return answerAll(function(request) return readHistory(call('HGET', jobKey(request.id), 'umbraHistory'), request.from) end)
