-- Runs the functions of a table as cases, in the order of their names.
return function(cases)
    local names = {}
    for name in pairs(cases) do names[#names + 1] = name end
    table.sort(names)
    assert(#names > 0)
    for _, name in ipairs(names) do
        local passed, message = xpcall(cases[name], debug.traceback)
        if not passed then error(name .. ": " .. tostring(message), 0) end
    end
    print(#names .. " cases passed")
end
