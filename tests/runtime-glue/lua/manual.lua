-- What Lua's manual says of its collector. Stock Lua must pass these too.
local case = {}

local function count(t)
    local n = 0
    for _ in pairs(t) do n = n + 1 end
    return n
end

local function weak(mode) return setmetatable({}, { __mode = mode }) end
local function on_gc(f) return setmetatable({}, { __gc = f }) end

function case.weak_values_go_but_strings_and_numbers_stay()
    local t, kept = weak("v"), {}
    for i = 1, 100 do t[i], t["k" .. i] = {}, function() return i end end
    t[101], t.kept, t.text, t.number = kept, kept, ("x"):rep(100), 5
    collectgarbage()
    assert(count(t) == 4 and t[101] == kept and t.text == ("x"):rep(100))
end

function case.a_chain_of_ephemerons_lasts_as_long_as_its_first_key()
    local t, first = weak("k"), {}
    local key = first
    for _ = 1, 1000 do
        t[key] = { key }
        key = t[key]
    end
    key = nil
    collectgarbage()
    assert(count(t) == 1000 and t[first][1] == first)
    first = nil
    collectgarbage()
    assert(next(t) == nil)
end

function case.the_mode_is_read_at_each_collection()
    local meta = {}
    local a, b = setmetatable({ {} }, meta), setmetatable({ x = {} }, meta)
    collectgarbage()
    assert(a[1] and b.x)
    meta.__mode = "v"
    collectgarbage()
    assert(not a[1] and not b.x)
    meta.__mode = "k"
    a[1], a[{}] = {}, 1
    collectgarbage()
    assert(count(a) == 1 and a[1])
    setmetatable(a, nil)
    a[{}] = 1
    collectgarbage()
    assert(count(a) == 2)
end

function case.a_table_can_be_its_own_metatable_and_get_its_mode_later()
    local t = { {} }
    setmetatable(t, t).__mode = "v"
    collectgarbage()
    assert(not t[1])
end

function case.garbage_alone_brings_on_finalizers_and_clears_weak_tables()
    local meta, done = {}, false
    local t = setmetatable({}, meta)
    meta.__mode = "v"
    local old = on_gc(function() done = true end)
    t[1] = old
    collectgarbage("incremental")
    collectgarbage()
    old = nil
    repeat local _ = { 1, 2, 3, 4, 5, 6, 7, 8 } until done and not t[1]
end

function case.a_removed_key_is_garbage_and_a_traversal_survives_that()
    local t, died = {}, 0
    for i = 1, 300 do t[on_gc(function() died = died + 1 end)] = i end
    local sum = 0
    for key, value in pairs(t) do
        t[key], sum = nil, sum + value
        if value % 50 == 0 then collectgarbage() end
    end
    collectgarbage()
    assert(sum == 300 * 301 // 2 and died == 300)
end

function case.a_table_that_has_outgrown_its_constructor_keeps_nothing_of_it()
    local seen = weak("k")
    local record, list = { x = {} }, { {} }
    seen[record.x], seen[list[1]] = true, true
    for i = 2, 20 do record["k" .. i], list[i] = i, i end
    record.x, list[1] = nil, false
    collectgarbage()
    assert(not next(seen) and record.k20 == list[20])
end

function case.finalizers_run_in_reverse_order_of_marking()
    local order, objects = {}, {}
    for i = 1, 200 do objects[i] = { i } end
    local meta = { __gc = function(object) order[#order + 1] = object[1] end }
    for i = 200, 1, -1 do setmetatable(objects[i], meta) end
    objects = nil
    collectgarbage()
    assert(#order == 200)
    for i = 1, 200 do assert(order[i] == i) end
end

function case.a_finalizer_sees_weak_keys_but_no_weak_values()
    local keys, values, seen = weak("k"), weak("v"), nil
    do
        local object = on_gc(function(self) seen = { keys[self][1], values[1] } end)
        keys[object], values[1] = { "property" }, object
    end
    collectgarbage()
    assert(seen[1] == "property" and seen[2] == nil and next(keys))
    collectgarbage()
    assert(not next(keys))
end

function case.an_object_can_be_resurrected_and_marked_again()
    local calls, saved, meta = 0, nil, {}
    function meta.__gc(self)
        calls = calls + 1
        if calls == 1 then setmetatable(self, meta) else saved = self end
    end
    setmetatable({ inner = { 42 } }, meta)
    for _ = 1, 4 do collectgarbage() end
    assert(calls == 2 and saved.inner[1] == 42)
end

function case.a_finalizer_may_fail_and_may_not_collect()
    local result = 0
    on_gc(function()
        result = collectgarbage("count")
        error("ignored")
    end)
    collectgarbage()
    assert(not result)
end

function case.an_open_upvalue_keeps_its_value_but_not_its_coroutine()
    local threads, died, get, set = weak("v"), false, nil, nil
    threads[1] = coroutine.create(function()
        local shared = { 1 }
        local _other = on_gc(function() died = true end)
        get, set = function() return shared end, function(value) shared = value end
        coroutine.yield()
    end)
    local thread = threads[1]
    coroutine.resume(thread)
    thread = nil
    collectgarbage()
    assert(died and not threads[1] and get()[1] == 1)
    set({ 2 })
    collectgarbage("step")
    collectgarbage()
    assert(get()[1] == 2)
end

function case.the_count_follows_the_data()
    collectgarbage()
    local before = collectgarbage("count")
    local text = ("x"):rep(3 << 20)
    assert(#text > 0 and collectgarbage("count") >= before + 3072)
    text = nil
    collectgarbage()
    assert(collectgarbage("count") < before + 64)
end

function case.a_deep_stack_is_given_back()
    local function descend(n) return n > 0 and 1 + descend(n - 1) or 0 end
    collectgarbage()
    local before = collectgarbage("count")
    assert(descend(20000) == 20000)
    for _ = 1, 20 do collectgarbage() end
    assert(collectgarbage("count") < before + 64)
end

function case.a_stopped_collector_finalizes_nothing_until_asked()
    collectgarbage("stop")
    local died, t = false, weak("v")
    t[1] = on_gc(function() died = true end)
    local before = collectgarbage("count")
    for _ = 1, 20 do local _ = ("x"):rep(1 << 20) end
    assert(not collectgarbage("isrunning") and t[1] and not died)
    assert(collectgarbage("count") > before + 20 * 1024)
    collectgarbage()
    assert(died and not collectgarbage("isrunning"))
    collectgarbage("restart")
    assert(collectgarbage("isrunning"))
end

function case.steps_finish_a_cycle_and_options_are_remembered()
    collectgarbage("incremental", 160, 200)
    local died = false
    on_gc(function() died = true end)
    for _ = 1, 2 do repeat until collectgarbage("step") end
    assert(died and collectgarbage("step", 1 << 20))
    assert(collectgarbage("setpause", 200) == 160 and collectgarbage("setstepmul", 100) == 200)
    assert(collectgarbage("generational") == "incremental")
    assert(collectgarbage("incremental") == "generational")
end

function case.a_memory_error_can_be_caught()
    local passed, message = pcall(table.pack(load("return string.rep('x', 1 << 46)"))[1])
    assert(not passed and (message:find("not enough memory") or message:find("too large")))
end

function case.files_that_are_dropped_are_closed_in_time()
    for _ = 1, 5000 do
        assert(io.open("/dev/null"))
        local _ = ("x"):rep(900)
    end
end

require("cases")(case)
