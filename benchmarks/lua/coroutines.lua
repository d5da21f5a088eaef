-- Short pipelines of coroutines and closures, with a cache in a weak table.
local cache = setmetatable({}, { __mode = "k" })

local function map(source, f)
    return coroutine.wrap(function()
        for item in source do coroutine.yield(f(item)) end
    end)
end

local function items(count)
    return coroutine.wrap(function()
        for i = 1, count do coroutine.yield({ value = i }) end
    end)
end

local total = 0
for round = 1, 120000 do
    local scaled = map(items(4), function(item)
        cache[item] = { item.value * round }
        return item
    end)
    for item in scaled do total = total + cache[item][1] end
end
print(total)
