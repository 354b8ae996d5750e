-- Indexes the jobs that the caller has added. Answers how many of the ids it has dealt with.

goOnIfFull()

return answerAll(function(ids)
  local adds, jobs, repeats, bytes, done = countAdds(), {}, 0, 0, 0
  while done < #ids and bytes <= MOST_BYTES do
    done = done + 1
    local id = ids[done]
    local mark, data = unpack(call('HMGET', jobKey(id), 'umbraIndexed', 'data'))
    bytes = bytes + #(data or '')
    if not mark then
      if data then jobs[#jobs + 1] = markJob(id, adds, data) end
    elseif string.sub(mark, -1) == '?' then
      -- A list came first, and has counted this add.
      call('HSET', jobKey(id), 'umbraIndexed', string.sub(mark, 1, -2))
    else
      -- The id was taken, so this add stored nothing.
      repeats = repeats + 1
    end
  end
  putInIndexes(jobs)
  accountFor(#jobs + repeats, adds)
  return done
end)
