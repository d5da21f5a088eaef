-- The yak module.
local yak = require("yak")
local case = {}

local function escaped_by(...)
    local before = yak.stats().escaped_bytes
    yak.epoch(...)
    return yak.stats().escaped_bytes - before
end

local function build(count)
    local list = {}
    for i = 1, count do list[i] = { name = "item " .. i } end
    return list
end

function case.an_epoch_returns_what_its_function_does()
    assert(yak.loaded and yak.depth() == 0 and select("#", yak.epoch("e", function() end)) == 0)
    local results = table.pack(yak.epoch("e", function(...) return yak.depth(), ... end, nil, {}, nil))
    assert(results.n == 4 and results[1] == 1 and type(results[3]) == "table")
    assert(yak.epoch("e", yak.epoch, "inner", build, 100)[100].name == "item 100")
    assert(not pcall(yak.epoch, "no function") and not pcall(yak.epoch, {}, print))
end

function case.only_what_is_kept_escapes()
    local set = {}
    local function churn()
        local list = build(500)
        set[list] = true
        set[list] = nil
        coroutine.wrap(function() coroutine.yield(list) end)()
    end
    churn()
    assert(escaped_by("churn", churn) < 2000)
    assert(escaped_by("keep", function() set.list = build(500) end) > 500 * 56)
    assert(set.list[500].name == "item 500")
end

function case.an_error_ends_the_epoch_and_is_handled_where_it_was_raised()
    local function fail() error({ build(10) }) end
    local passed, thrown = pcall(yak.epoch, "a", yak.epoch, "b", fail)
    assert(not passed and thrown[1][10].name == "item 10" and yak.depth() == 0)
    local calls = 0
    local _, raiser = xpcall(yak.epoch, function()
        calls = calls + 1
        return debug.getinfo(3, "f").func
    end, "a", fail)
    assert(raiser == fail and calls == 1 and yak.depth() == 0)
    assert(not coroutine.resume(coroutine.create(yak.epoch), "a", fail) and yak.depth() == 0)
end

function case.a_yield_ends_the_epoch_early()
    local function body()
        local list = build(100)
        coroutine.yield(yak.depth())
        return list, yak.epoch("later", yak.depth)
    end
    local resume = coroutine.wrap(function() return yak.epoch("a", yak.epoch, "b", body) end)
    assert(resume() == 2 and yak.depth() == 0)
    local list, depth = yak.epoch("around", resume)
    assert(list[100].name == "item 100" and depth == 2 and yak.depth() == 0)
end

function case.an_epoch_finalizes_and_clears_what_died_in_it()
    local cache, died = setmetatable({}, { __mode = "v" }), false
    yak.epoch("e", function() cache.x = setmetatable({}, { __gc = function() died = true end }) end)
    build(1)
    assert(died and not cache.x)
end

require("cases")(case)
