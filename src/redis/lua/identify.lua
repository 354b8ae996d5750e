-- Answers the id of the cluster's data, and stores the given one if there is none. It lasts as long as the data does.

goOnIfFull()

return answerAll(function(newId)
  local id = call('HGET', metaKey, 'umbraDataId')
  if not id then call('HSET', metaKey, 'umbraDataId', newId) end
  return id or newId
end)
