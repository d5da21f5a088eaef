-- dkjson, encoding and decoding documents.
local json = require("dkjson")
local total = 0
for round = 1, 12 do
    local people = {}
    for i = 1, 2000 do
        people[i] = { id = i, name = "person " .. i * round, tags = { "a", "b" .. i % 9 },
            address = { street = i .. " High Street", position = { i / 8, round / 4 } } }
    end
    local text = json.encode(people)
    total = total + #text + json.decode(text)[2000].address.position[1]
end
print(total)
