std = "lua54"
max_line_length = 110
-- These tests and benchmarks make garbage on purpose.
ignore = { "211/_.*", "231/_.*", "241/_.*", "311" }
