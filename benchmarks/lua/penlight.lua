-- Penlight, on XML, lists and pretty-printed tables.
local List, xml = require("pl.List"), require("pl.xml")
local pretty, tablex = require("pl.pretty"), require("pl.tablex")
local total = 0
for round = 1, 8 do
    local document = xml.new("catalogue")
    for i = 1, 2000 do
        document:addtag("book", { id = tostring(i) }):addtag("title"):text("Volume " .. i * round)
        document:up():up()
    end
    local books = List(xml.parse(tostring(document), false, true):get_elements_with_name("book"))
    local records = books:map(function(book) return { id = book.attr.id, title = book:get_text() } end)
    total = total + #pretty.read(pretty.write(tablex.deepcopy(records)))
end
print(total)
