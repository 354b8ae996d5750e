-- Indexes the jobs that the caller has added. Answers how many of the ids it has dealt with.

goOnIfFull()

return answerAll(function(ids)
  local adds, count, bytes, done = countAdds(), 0, 0, 0
  while done < #ids and bytes <= MOST_BYTES do
    done = done + 1
    local id = ids[done]
    local mark = call('HGET', jobKey(id), 'umbraIndexed')
    if not mark then
      local size = indexJob(id, adds)
      if size then count, bytes = count + 1, bytes + size end
    elseif string.sub(mark, -1) == '?' then
      -- A list came first, and has counted this add.
      call('HSET', jobKey(id), 'umbraIndexed', string.sub(mark, 1, -2))
    else
      -- The id was taken, so this add stored nothing.
      count = count + 1
    end
  end
  accountFor(count, adds)
  return done
end)
