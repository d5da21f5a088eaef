-- A persistent search tree: each insertion copies a path, and a few old versions are kept.
local function insert(node, key)
    if not node then return { key = key, left = false, right = false } end
    if key < node.key then return { key = node.key, left = insert(node.left, key), right = node.right } end
    return { key = node.key, left = node.left, right = insert(node.right, key) }
end

local function height(node)
    return node and 1 + math.max(height(node.left), height(node.right)) or 0
end

local versions, tree, key = {}, false, 1
for i = 1, 120000 do
    key = key * 48271 % 2147483647
    tree = insert(tree, key)
    if i % 10000 == 0 then versions[i // 10000 % 4] = tree end
end
print(height(tree), height(versions[1]))
