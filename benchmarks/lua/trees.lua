-- Binary trees that are built and dropped, beside one that lasts.
local function build(depth)
    return depth == 0 and {} or { build(depth - 1), build(depth - 1) }
end

local function size(tree)
    return tree[1] and 1 + size(tree[1]) + size(tree[2]) or 1
end

local lasting, total = build(17), 0
for depth = 4, 16, 4 do
    for _ = 1, 1 << (19 - depth) do total = total + size(build(depth)) end
end
print(total, size(lasting))
