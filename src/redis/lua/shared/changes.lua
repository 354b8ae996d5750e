-- Cancelling and deleting, which a caller does to a job, and a workflow to its children.

local CHILDREN_PER_CALL = 200
-- Redis does nothing else meanwhile. The workflow cancels any further children when it next runs.
local MOST_CANCELED_AT_ONCE = 5000

local function isWorkflow(id)
  if hasBegun(id) then return true end
  local name = call('HGET', jobKey(id), 'name')
  return name and isFormat2(name) and string.find(headOf(call('HGET', jobKey(id), 'data')), '"workflow":true', 1, true) ~= nil
end

-- For a job that has not ended, and has not begun as a workflow. Returns 'ended', or 'asked' if a worker has it.
local function cancelPlainJob(id)
  -- BullMQ hands a worker the progress along with the job, which tells the worker to ask before it runs it.
  call('HSET', jobKey(id), 'umbraCancel', 'asked', 'progress', '"canceled"')
  if call('EXISTS', lockKey(id)) == 0 then
    settle(id)
    return 'ended'
  end
  unsettle(id)
  -- A worker of an earlier release may be the one to end the job, and tells no parent.
  noteDelivery(id)
  call('PUBLISH', channel .. ':cancel', id)
  return 'asked'
end

-- Returns whether the child is a workflow that has got a cancel, so that its own children must be cancelled too.
local function cancelOneChild(id, times)
  local hasEnded, cancel, isBegun = unpack(call('HMGET', jobKey(id), 'finishedOn', 'umbraCancel', 'umbraBegun'))
  if hasEnded or cancel then return false end
  if not isBegun then cancelPlainJob(id) return false end
  if countCancels(id) >= times then return false end
  appendCancel(id)
  return true
end

-- For a workflow that has just got a cancel. Its descendants may occupy all workers, so it cannot cancel them itself.
local function cancelDescendants(id)
  local parents, left = { id }, MOST_CANCELED_AT_ONCE
  while #parents > 0 do
    local parent = table.remove(parents)
    local number, times = call('HGET', jobKey(parent), 'umbraHistory'), math.min(countCancels(parent), 2)
    for _, child in ipairs(call('SMEMBERS', historyKey(number) .. ':children')) do
      if call('HGET', unreportedKey, child) == number .. ' ' .. parent and parentOf(child) == parent then
        if cancelOneChild(child, times) then table.insert(parents, child) end
        left = left - 1
        if left == 0 then return end
      end
    end
  end
end

local function cancelWorkflow(id, name)
  appendCancel(id, name)
  cancelDescendants(id)
end

local function cancelChild(id, times)
  if cancelOneChild(id, times) then cancelDescendants(id) end
end

-- Removes a job as BullMQ does, but in one step with our own keys.
local function deleteJob(id)
  takeOut(id)
  call('DEL', jobKey(id), jobKey(id) .. ':logs')
  unindex(id)
  call('HDEL', draftsKey, id)
  call('ZREM', canceledKey, id)
  settle(id)
end

-- For a child whose parent's history is gone. One that cannot stop at once stays, as an ordinary job.
local function discardChild(id)
  call('HDEL', unreportedKey, id)
  call('ZREM', deliveredKey, id)
  call('HDEL', jobKey(id), 'umbraParent', 'umbraParentHistory')
  cancelChild(id, 1)
  if call('HEXISTS', jobKey(id), 'finishedOn') == 1 then deleteJob(id) end
end

-- Takes a bounded step. A child that is a workflow adds its own history to the list. Returns whether there is more.
local function discardChildren()
  local left = CHILDREN_PER_CALL
  local number = call('SRANDMEMBER', discardedKey)
  while number and left > 0 do
    local key = historyKey(number) .. ':children'
    local ids = call('SPOP', key, left)
    for _, id in ipairs(ids) do
      if call('HGET', jobKey(id), 'umbraParentHistory') == number then discardChild(id) else dropLinks(id) end
    end
    if call('EXISTS', key) == 0 then call('SREM', discardedKey, number) end
    left = left - math.max(1, #ids)
    number = call('SRANDMEMBER', discardedKey)
  end
  return number ~= false
end
