-- Answers those of the given commands that this user may not run. Before Redis 7 a script cannot tell.

local refused = {}
for _, command in ipairs(redis.acl_check_cmd and cjson.decode(ARGV[1]) or {}) do
  local isKnown, isAllowed = pcall(redis.acl_check_cmd, unpack(command))
  if isKnown and not isAllowed then refused[#refused + 1] = command[1] end
end
return refused
