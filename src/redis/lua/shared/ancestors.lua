-- The rules of the workflows above a child.

-- Each is { id, claim }, for the workflow `id` and for those above it. One that has ended has no claim.
local function claimsFrom(id)
  local found = {}
  while id do
    local claim = call('HEXISTS', jobKey(id), 'finishedOn') == 0 and readClaim(id)
    if claim then found[#found + 1] = { id, claim } end
    id = parentOf(id)
  end
  return found
end

-- Adds to a child's gates those that its ancestors oppose, which `newClaim` and `lastRivalAhead` go by.
local function withAncestors(gates, parent)
  if not gates then return nil end
  local opposed = {}
  for _, ancestor in ipairs(claimsFrom(parent)) do
    for _, gate in ipairs(ancestor[2].opposes) do opposed[#opposed + 1] = gate end
  end
  return { stands = gates.stands, opposes = gates.opposes, ancestorsOppose = #opposed > 0 and opposed or nil }
end
