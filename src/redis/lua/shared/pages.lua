-- Reads a sorted set in pages, which stay right while members come and go.

-- As Redis orders members with the same score. Lua's own `<` goes by the locale.
local function comesBefore(a, b)
  for index = 1, math.min(#a, #b) do
    if a:byte(index) ~= b:byte(index) then return a:byte(index) < b:byte(index) end
  end
  return #a < #b
end

-- How many members come before this one, whether or not it is still there.
local function rankOf(key, score, member)
  local low, high = call('ZCOUNT', key, '-inf', '(' .. score), call('ZCOUNT', key, '-inf', score)
  while low < high do
    local middle = math.floor((low + high) / 2)
    if comesBefore(call('ZRANGE', key, middle, middle)[1], member) then low = middle + 1 else high = middle end
  end
  return low
end

-- Up to `count` members with their scores, in a flat list, that follow `member` or else are the first.
local function pageAfter(key, score, member, count, isBackwards)
  local skip = 0
  if member and isBackwards then
    skip = call('ZCARD', key) - rankOf(key, score, member)
  elseif member then
    -- No member comes between these two.
    skip = rankOf(key, score, member .. '\0')
  end
  return call(isBackwards and 'ZREVRANGE' or 'ZRANGE', key, skip, skip + count - 1, 'WITHSCORES')
end

-- Of inputs and values, which Redis has to copy.
local MOST_BYTES = 4000000
