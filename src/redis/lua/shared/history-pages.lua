-- Reads a history in pages. All requests of a call share one limit, but each gets an entry if there is one.

local MOST_ENTRIES = 2000
-- An entry may be large, and its size shows only once it has been read.
local ENTRIES_PER_READ = 16
local entriesLeft, bytesLeft = MOST_ENTRIES, 2 ^ 20

-- Answers { the length of the history, its entries from the index `from` }.
local function readHistory(number, from)
  local length, entries = number and call('LLEN', historyKey(number)) or 0, {}
  while from + #entries < length do
    local hasRoom = entriesLeft > 0 and bytesLeft > 0
    if not hasRoom and #entries > 0 then break end
    local first = from + #entries
    local last = hasRoom and first + ENTRIES_PER_READ - 1 or first
    for _, entry in ipairs(call('LRANGE', historyKey(number), wholeNumber(first), wholeNumber(last))) do
      entries[#entries + 1] = entry
      entriesLeft, bytesLeft = entriesLeft - 1, bytesLeft - #entry
    end
  end
  return { length, entries }
end
