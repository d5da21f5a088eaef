-- The yak module for a Lua that does not run on yak, so that one script serves both.
local yak = { loaded = false }

---@param _ string the epoch's name
---@param body function
---@return any ... what the body returns
function yak.epoch(_, body, ...)
    return body(...)
end

---@return integer
function yak.depth()
    return 0
end

---@return table<string, integer>
function yak.stats()
    return {}
end

return yak
