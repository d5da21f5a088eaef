-- Mutates a graph of every kind of object at random, and compares it with a record in numbers.
local has_yak, yak = pcall(require, "yak")
local steps, slots = tonumber(arg[1]), 200
math.randomseed(tonumber(os.getenv("SEED")) or 1)

-- Each maker wraps a value, and returns the wrapper with a function that takes it out.
local makers = {
    function(value) return { value }, function(t) return t[1] end end,
    function(value) return { [value] = true, x = 1 }, function(t)
        for key in pairs(t) do if key ~= "x" then return key end end
    end end,
    function(value)
        local t = {}
        for i = 1, math.random(40) do t["k" .. i], t[i] = i, { i } end
        t.value, t.k1 = value, nil
        return t, function(self) return self.value end
    end,
    function(value) return function() return value end, function(f) return f() end end,
    function(value)
        return setmetatable({}, { __index = { value }, __gc = function() end }),
            function(t) return t[1] end
    end,
    function(value)
        local key = {}
        return { key, setmetatable({ [key] = value, [{}] = value }, { __mode = "k" }) },
            function(t) return t[2][t[1]] end
    end,
    function(value)
        local function descend(depth)
            if depth > 0 then return (descend(depth - 1)) end
            while true do coroutine.yield(value) end
        end
        return coroutine.wrap(function() descend(math.random(30)) end), function(f) return f() end
    end,
    function(value)
        return coroutine.wrap(function()
            local open
            coroutine.yield(function(new) open = new or open return open end)
        end)(), value
    end,
    function(value)
        local source = "local v = ... return function() local _ = 'c%d' return v end"
        local chunk = load(source:format(math.random(1000)))
        return load(string.dump(chunk))(value), function(f) return f() end
    end,
}

local values, openers, numbers = {}, {}, {}

local function check(slot)
    local value = values[slot]
    for i = #openers[slot], 1, -1 do value = openers[slot][i](value) end
    assert(value == "leaf " .. numbers[slot] .. ("."):rep(numbers[slot] % 60))
end

local function reset(slot)
    numbers[slot], openers[slot] = math.random(1 << 20), {}
    values[slot] = "leaf " .. numbers[slot] .. ("."):rep(numbers[slot] % 60)
end

local function wrap(to, from)
    local wrapper, opener = makers[math.random(#makers)](values[from])
    if opener == values[from] then
        wrapper(opener)
        opener = function(f) return f() end
    end
    local list = table.move(openers[from], 1, #openers[from], 1, {})
    list[#list + 1] = opener
    values[to], openers[to], numbers[to] = wrapper, list, numbers[from]
end

local function mutate(count, depth)
    for _ = 1, count do
        local choice, to, from = math.random(100), math.random(slots), math.random(slots)
        if choice <= 3 and depth < 3 and has_yak then
            yak.epoch("level", mutate, math.random(20), depth + 1)
        elseif choice <= 15 or #openers[from] > 6 then
            reset(to)
        else
            wrap(to, from)
        end
        check(math.random(slots))
    end
end

for slot = 1, slots do reset(slot) end
mutate(steps, 0)
collectgarbage()
for slot = 1, slots do check(slot) end
print("the graph matches")
