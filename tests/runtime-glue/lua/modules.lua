-- Debian's C modules, as they are installed.
local lpeg, cjson, socket = require("lpeg"), require("cjson"), require("socket")

local number = lpeg.R("09") ^ 1 / tonumber
local grammar = lpeg.P({ lpeg.Ct("[" * ((number + lpeg.V(1)) * lpeg.P(",") ^ -1) ^ 0 * "]") })
local server = assert(socket.bind("127.0.0.1", 0))
local client = assert(socket.connect("127.0.0.1", (select(2, server:getsockname()))))
local peer = assert(server:accept())
local sum = 0
for i = 1, 2000 do
    assert(client:send(cjson.encode({ i, { i, { 1 } } }) .. "\n"))
    local line = assert(peer:receive())
    assert(grammar:match(line)[2][1] == cjson.decode(line)[1])
    sum = sum + grammar:match(line)[1]
    assert(socket.tcp4())
end
print(sum)
