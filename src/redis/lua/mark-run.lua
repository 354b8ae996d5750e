-- Notes what it would mean if a run lost its worker: it ran 'alone', it was 'waiting', it is 'excused', or it was
-- 'cleared' to run with others.

goOnIfFull()

return answerAll(function(request)
  local key = jobKey(request.id)
  if call('EXISTS', key) == 0 then return 0 end
  local marks = cjson.decode(call('HGET', key, 'umbraLosses') or '{}')
  marks[tostring(request.stalls + 1)] = request.mark
  call('HSET', key, 'umbraLosses', cjson.encode(marks))
  return 1
end)
