-- Gives a delivered job a slot of its key, or takes the job from its worker and holds it back.

-- A schedule's run, and a job that has only its operation's limit, get their tickets at their first delivery.
local function ticketFor(id, request)
  local name, stored, delivery = unpack(call('HMGET', jobKey(id), 'name', 'umbraLimit', 'ats'))
  local ticket = stored and readTicket(id)
  if not ticket or ticket.key ~= request.limit.key then
    issueTicket(id, request.limit)
    if request.hasOperationsLimit then setLimit(request.limit, true) end
    if not isFormat2(name) then raiseToFormat2(id, name) end
    call('HSET', jobKey(id), 'umbraHandled', delivery)
    ticket = readTicket(id)
  end
  -- A further attempt goes to the back. A job whose run was lost or handed back keeps its turn.
  if ticket.attempts ~= request.attempts or (not ticket.place and not ticket.delivery and request.wasDelayed) then
    leavePlace(id, ticket)
    ticket.attempts, ticket.arrival, ticket.heldBy = request.attempts, nextArrival(), nil
  end
  return ticket, delivery
end

-- Returns whether the job may run, and what has held it back, if anything.
local function takeSlot(id, request)
  clockLead = math.max(0, request.time - now())
  local ticket, delivery = ticketFor(id, request)
  -- The client has sent the call again.
  if ticket.place == 'running' and ticket.delivery == delivery then return true end
  ticket.delivery = delivery
  if not lineUp(id, ticket) then
    takeOut(id)
    holdBack(id, ticket)
    return false
  end
  local heldBy = ticket.heldBy
  if ticket.place == 'waiting' then countStart(ticket.key) end
  call('ZREM', heldKey, id)
  moveTicket(id, ticket, 'running')
  ticket.heldBy = nil
  call('ZADD', watchedKey, now(), id)
  saveTicket(id, ticket)
  return true, heldBy
end

-- For a delivered job that cannot run for another reason, and must not hold up its key meanwhile.
local function stepAside(id)
  local ticket = readTicket(id)
  if not ticket or not ticket.place then return end
  leavePlace(id, ticket)
  saveTicket(id, ticket)
end
