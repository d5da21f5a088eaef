# lint: the formatter, clang-tidy, shellcheck, luacheck, eslint, the types of JavaScript and the layers. format: applies the formatter.

SOURCE_FOLDERS = packaging include $(LAYERS) records runtime-glue vm tools benchmarks examples tests
SOURCES := $(shell find $(SOURCE_FOLDERS) -name '*.[ch]' -o -name '*.cc')
SCRIPTS := bootstrap .ci/run .ci/layers tests/run tests/soak tests/mutations tests/toolchains tests/aarch64 tools/yak.bash $(shell find $(SOURCE_FOLDERS) -name '*.sh')
JAVASCRIPT := $(shell find tools -name '*.js')
TIDIED = $(patsubst %,$(BUILD)/tidy/%.ok,$(filter-out %.h,$(SOURCES)))

# A Node.js that is not Debian's own must be told where Debian keeps eslint's modules.
.PHONY: lint format
lint: $(TIDIED)
	clang-format --dry-run --Werror $(SOURCES)
	shellcheck -x $(SCRIPTS)
	luacheck --quiet --no-color $(shell find $(SOURCE_FOLDERS) -name '*.lua')
	NODE_PATH=/usr/share/nodejs eslint --format unix --no-eslintrc --config .ci/eslint.json $(JAVASCRIPT)
	tsc --noEmit --allowJs --checkJs --strict --skipLibCheck --target es2019 --lib es2019,dom $(JAVASCRIPT)
	.ci/layers

$(BUILD)/tidy/%.ok: % $(filter %.h,$(SOURCES)) .clang-tidy tests/.clang-tidy | $(LUA)/lua5.4-deb-multiarch.h
	@mkdir -p $(@D)
	nice clang-tidy --quiet $< -- $(INCLUDES) $(TOOL_CFLAGS) $(LUA_CFLAGS) $(MPI_CFLAGS:-I%=-isystem %) >$@.log 2>&1 || { cat $@.log; exit 1; }
	@touch $@

format:
	clang-format -i $(SOURCES)
