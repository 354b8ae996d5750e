-- The histories of workflows. Each has a number, so a job that is restarted or enqueued again never meets an old one.

local historiesKey = base .. 'histories'
local discardedKey = base .. 'discarded'
local unreportedKey = base .. 'children:unreported'
local deliveredKey = base .. 'children:delivered'
local endedChildrenKey = base .. 'children:ended'

local function historyKey(number) return base .. 'history:' .. number end

local function hasBegun(id) return call('HEXISTS', jobKey(id), 'umbraBegun') == 1 end

-- Nothing if the job is no child, or if its parent has since been removed or restarted.
local function parentOf(id)
  local parent, number = unpack(call('HMGET', jobKey(id), 'umbraParent', 'umbraParentHistory'))
  return parent and call('HGET', jobKey(parent), 'umbraHistory') == number and parent
end

-- The children go a few at a time, in `discardChildren`.
local function discardHistory(id)
  local number = call('HGET', historiesKey, id)
  if not number then return end
  call('HDEL', historiesKey, id)
  call('UNLINK', historyKey(number), historyKey(number) .. ':names')
  if call('EXISTS', historyKey(number) .. ':children') == 0 then return end
  call('SADD', discardedKey, number)
  hasLeftWork = 1
end

function forgetHistory(id)
  discardHistory(id)
  call('HDEL', jobKey(id), 'umbraHistory', 'umbraBegun', 'umbraCancels', 'umbraRefusal', 'umbraAsleep', 'umbraNextCanceled')
end

local function openHistory(id)
  local number = call('HGET', jobKey(id), 'umbraHistory')
  if number then return number end
  -- A job that had this id may have been deleted by hand.
  discardHistory(id)
  number = wholeNumber(call('HINCRBY', metaKey, 'umbraHistories', '1'))
  call('HSET', historiesKey, id, number)
  call('HSET', jobKey(id), 'umbraHistory', number)
  return number
end

local function hasEntryNamed(id, name)
  local number = call('HGET', jobKey(id), 'umbraHistory')
  return number and call('SISMEMBER', historyKey(number) .. ':names', name) == 1
end

local function addEntry(number, json, name)
  if not name or call('SADD', historyKey(number) .. ':names', name) == 1 then call('RPUSH', historyKey(number), json) end
end

-- `retryAt` tells that the job has run before, and since when its next run has been waiting. `retry` sets it too.
local function noteDueTime(id, time) call('HSET', jobKey(id), 'failedReason', '{"retryAt":' .. time .. '}') end

-- Appends for anybody but the workflow's own run, and has the workflow see the entry.
local function appendAndWake(id, json, name)
  addEntry(openHistory(id), json, name)
  if call('EXISTS', lockKey(id)) == 1 then
    call('PUBLISH', channel .. ':history', id)
  elseif noteOn(id, 'umbraAsleep') and call('ZREM', delayedKey, id) == 1 then
    noteDueTime(id, now())
    joinLine(id)
    announce({ 'changed', id })
  end
end

local function signalEntry(type) return '{"time":' .. now() .. ',"type":"' .. type .. '"}' end

local function appendCancel(id, name)
  call('HINCRBY', jobKey(id), 'umbraCancels', '1')
  appendAndWake(id, signalEntry('cancel'), name)
end

local function countCancels(id) return tonumber(call('HGET', jobKey(id), 'umbraCancels') or 0) end

-- The fields `state` and `outcome` of a `childEnd`.
local function describeEnd(id)
  local cancel, returned, failure = unpack(call('HMGET', jobKey(id), 'umbraCancel', 'returnvalue', 'failedReason'))
  if cancel == 'done' then return '"canceled"' end
  if returned then return (isCancel(returned) and '"canceled"' or '"succeeded"') .. ',"outcome":' .. returned end
  -- Something other than a worker of ours may have failed the job.
  local isOurs = failure and string.sub(failure, 1, 2) == '{"' and string.sub(failure, -1) == '}'
  return '"failed","outcome":' .. (isOurs and failure or '{"status":{"severity":4,"message":' .. cjson.encode(failure or '') .. '}}')
end

-- For a job that a worker has. Should that worker die just after a child's end, a sweep tells the parent.
local function noteDelivery(id)
  if call('HEXISTS', unreportedKey, id) == 1 then call('ZADD', deliveredKey, now(), id) end
end

-- Gives the parent its one `childEnd`, if this is a child that has ended or is gone.
function reportEnd(id)
  local link = call('HGET', unreportedKey, id)
  if not link then return end
  local number, parent = string.match(link, '(%S+) (%S+)')
  local ownNumber, endedAt = unpack(call('HMGET', jobKey(id), 'umbraParentHistory', 'finishedOn'))
  local isGone = ownNumber ~= number
  if not isGone and not endedAt then return end
  call('HDEL', unreportedKey, id)
  call('ZREM', deliveredKey, id)
  if call('HGET', jobKey(parent), 'umbraHistory') ~= number then return end
  if not isGone then call('ZADD', endedChildrenKey, endedAt, id) end
  -- An escape in a stored id has the four digits that JSON's has.
  local childId = string.gsub(string.sub(id, #'id-' + 1), '%%', '\\u')
  local ending = isGone and '"gone"' or describeEnd(id)
  appendAndWake(parent, '{"time":' .. now() .. ',"type":"childEnd","childId":"' .. childId .. '","state":' .. ending .. '}')
end

-- For an id whose job may have been deleted, by us or by hand.
function dropLinks(id)
  reportEnd(id)
  if call('HEXISTS', jobKey(id), 'umbraHistory') == 0 then discardHistory(id) end
  if call('EXISTS', jobKey(id)) == 0 then call('ZREM', endedChildrenKey, id) end
end
