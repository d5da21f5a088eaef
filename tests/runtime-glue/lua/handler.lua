-- lighttpd runs this for each request. The globals last from one to the next.
-- luacheck: globals lighty
local yak = require("yak")
local served = package.loaded.served or { count = 0, recent = {} }
package.loaded.served = served

local body = yak.epoch("request", function()
    local rows = {}
    for i = 1, 200 do rows[i] = { text = "row " .. i .. " of " .. served.count } end
    local slot = served.count % 1000
    assert(served.count < 1000 or served.recent[slot].text == "row 7 of " .. served.count - 1000)
    served.recent[slot], served.count = rows[7], served.count + 1
    return ("%s %d\n"):format(yak.loaded, #rows)
end)
lighty.r.resp_body:set({ body })
return 200
