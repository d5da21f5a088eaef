-- Sessions are never dropped. Replies take far more, and die at once.
-- luacheck: globals sessions remember
sessions = {}
local audit = {}

do
  local seen = {}
  function remember(id)
    seen[#seen + 1] = ("s"):rep(100) .. id
  end
end

local function open_session(id)
  sessions[id] = {id, id, id, id, id, id, id, id, id, id} -- the leak
end

local function render_reply(id)
  return ("r"):rep(1000) .. id
end

for id = 1, 50000 do
  open_session(id)
  render_reply(id)
  if id % 2 == 0 then remember(id) end
  if id % 4 == 0 then audit[#audit + 1] = ("a"):rep(100) .. id end
end
