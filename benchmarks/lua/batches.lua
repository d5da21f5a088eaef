-- Batches of orders, each joined with a large index that lasts. With an argument, each is an epoch.
local run = arg[1] and require("yak").epoch or function(_, body, ...) return body(...) end
local index, key = {}, 1
for id = 1, 300000 do index[id] = { name = "customer " .. id, region = id % 50, spent = 0 } end

local function process()
    local orders, by_region = {}, {}
    for i = 1, 20000 do
        key = key * 48271 % 2147483647
        orders[i] = { customer = index[key % #index + 1], lines = { { key % 7, 3 }, { key % 11, 2 } } }
    end
    for _, order in ipairs(orders) do
        local customer, amount = order.customer, 0
        for _, line in ipairs(order.lines) do amount = amount + line[1] * line[2] end
        customer.spent = customer.spent + amount
        local group = by_region[customer.region] or {}
        by_region[customer.region], group[#group + 1] = group, { customer.name, amount }
    end
    return #by_region[7]
end

local total = 0
for _ = 1, 40 do total = total + run("batch", process) end
print(total, index[77].spent)
