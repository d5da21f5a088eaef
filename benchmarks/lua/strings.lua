-- Log lines that are formatted, split and counted.
local counts, key, bytes = {}, 1, 0
for i = 1, 300000 do
    key = key * 48271 % 2147483647
    local line = "GET /shop/" .. key % 1000 .. "/item/" .. key % 100003 .. "?user=u" .. i .. " 200"
    local parts = {}
    for part in line:gmatch("[^/?= ]+") do parts[#parts + 1] = part end
    local page = parts[3] .. ":" .. parts[5]
    counts[page] = (counts[page] or 0) + 1
    bytes = bytes + #table.concat(parts, ",")
end
print(bytes, counts["271:48271"])
