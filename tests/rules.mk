# check: every test. The native suite is built at -O0 and -O2, since what lies on the stack differs.
# The suites run on a checked build of the collector, and the scripts on the one that is installed.

TESTS = $(BUILD)/tests
$(eval $(call collector_rules,$(TESTS),-DIS_CHECKED=1))
CHECKED_OBJECTS = $(NATIVE_SOURCES:%.c=$(TESTS)/%.o)
LINK_CHECKED = -L$(TESTS) -Wl,-rpath,'$$ORIGIN'
NATIVE_SUPPORT = support/native support/stepping support/test
NATIVE_TEST_SOURCES = $(wildcard $(LAYERS:%=tests/%/*.c) tests/runtime-glue/native/*.c) \
	tests/model/model.c tests/model/native.c $(NATIVE_SUPPORT:%=tests/%.c)
TEST_FLAGS = $(call need,CHECK,check) $(call need,JANSSON,libjansson-dev) -pthread $(INCLUDES) \
	$(CHECK_CFLAGS) $(JANSSON_CFLAGS) -DIS_CHECKED=1 -Wall -Wextra $(if $(WERROR),-Werror) -MMD -MP
TEST_PROGRAMS = $(TESTS)/native-O0 $(TESTS)/native-O2 $(TESTS)/loops-clang $(TESTS)/cxx_client \
	$(TESTS)/figures $(TESTS)/libgc-model $(TESTS)/shapes $(TESTS)/records \
	$(TESTS)/process-native $(TESTS)/process-libgc $(TESTS)/lua-host

define native_suite_rules
$(TESTS)/$(1)/%.o: tests/%.c config.mk
	@mkdir -p $$(@D)
	$$(CC) -std=gnu11 $$(TEST_FLAGS) $$(CFLAGS) -$(1) -c $$< -o $$@

$(TESTS)/native-$(1): $(NATIVE_TEST_SOURCES:tests/%.c=$(TESTS)/$(1)/%.o) $(CHECKED_OBJECTS)
	$$(LINK) -Wl,--wrap=metadata_allocate $$^ $$(CHECK_LIBS) $$(JANSSON_LIBS) -ldl -o $$@
endef

$(eval $(call native_suite_rules,O0))
$(eval $(call native_suite_rules,O2))

# The program's own compiler builds the barrier, and the two differ in what they make of a loop.
$(TESTS)/loops-clang.o: tests/stackscan/loops.c config.mk
	@mkdir -p $(@D)
	clang -std=gnu11 $(TEST_FLAGS) -O2 -c $< -o $@

$(TESTS)/loops-clang: $(TESTS)/loops-clang.o $(NATIVE_SUPPORT:%=$(TESTS)/O2/%.o) $(CHECKED_OBJECTS)
	$(LINK) -Wl,--wrap=metadata_allocate $^ $(CHECK_LIBS) -ldl -o $@

# The cases that tests/races.sh runs under ThreadSanitizer.
RACE_FLAGS = -O1 -fsanitize=thread $(if $(findstring clang,$(shell $(CC) --version)),,-Wno-tsan)
RACE_TESTS = $(NATIVE_SUPPORT) model/model model/native gc/collect gc/concurrent gc/pacer gc/promote regions/large
$(eval $(call collector_rules,$(TESTS)/thread,-DIS_CHECKED=1 $(RACE_FLAGS)))

$(TESTS)/thread/tests/%.o: tests/%.c config.mk
	@mkdir -p $(@D)
	$(CC) -std=gnu11 $(TEST_FLAGS) $(CFLAGS) $(RACE_FLAGS) -c $< -o $@

$(TESTS)/native-thread: $(RACE_TESTS:%=$(TESTS)/thread/tests/%.o) $(NATIVE_SOURCES:%.c=$(TESTS)/thread/%.o)
	$(LINK) $(RACE_FLAGS) -Wl,--wrap=metadata_allocate $^ $(CHECK_LIBS) -ldl -o $@

$(TESTS)/cxx_client: tests/regions/cxx_client.cc $(TESTS)/O2/support/test.o $(TESTS)/libyak.so
	$(CXX) -std=c++11 $(TEST_FLAGS) $(CXXFLAGS) $(LDFLAGS) $< $(TESTS)/O2/support/test.o \
		$(LINK_CHECKED) -lyak $(CHECK_LIBS) -o $@

$(TESTS)/records: $(patsubst tests/%.c,$(TESTS)/O2/%.o,$(wildcard tests/records/*.c) tests/support/native.c \
		tests/support/test.c) $(RECORDS_OBJECTS) $(CHECKED_OBJECTS)
	$(LINK) -Wl,--wrap=metadata_allocate $^ $(RECORDS_LIBS) $(CHECK_LIBS) -ldl -o $@

$(TESTS)/hoarder: $(TESTS)/O2/tools/hoarder.o
	$(LINK) $^ $(BOEHM_LIBS) -o $@

$(TESTS)/figures: $(patsubst %,$(TESTS)/O2/%.o,tools/figures tools/elastic benchmarks/pace support/test) \
		$(BUILD)/benchmarks/pace.o $(TOOL_OBJECTS)
	$(LINK) $^ $(CHECK_LIBS) $(TOOL_LIBS) -o $@

# The agreed behaviours are linked to stock libgc, and the drop-in's own to it in libgc's place.
libgc_suite = $(patsubst tests/%.c,$(TESTS)/O2/%.o,$(1) tests/support/libgc.c tests/support/test.c)
LIBGC_TESTS = tests/runtime-glue/libgc
LIBGC_TEST_FILES = $(TESTS)/libyak-gc.so $(TESTS)/libgc-agreed $(TESTS)/libgc-own $(TESTS)/libplugin.so

$(TESTS)/libgc-agreed: $(call libgc_suite,$(wildcard $(LIBGC_TESTS)/agreed/*.c))
	$(LINK) $^ $(BOEHM_LIBS) $(CHECK_LIBS) -ldl -o $@

$(TESTS)/libgc-own: $(call libgc_suite,$(wildcard $(LIBGC_TESTS)/*.c))
$(TESTS)/libgc-model: $(call libgc_suite,tests/model/model.c tests/model/libgc.c)
$(TESTS)/libgc-own $(TESTS)/libgc-model: | $(TESTS)/libyak-gc.so
	$(LINK) $^ $(LINK_CHECKED) -lyak-gc $(CHECK_LIBS) -ldl -o $@

PROCESS_TESTS = $(patsubst tests/%.c,$(TESTS)/O2/%.o,$(wildcard tests/process/*.c) tests/support/test.c)
$(TESTS)/process-native: LIBRARY = yak
$(TESTS)/process-libgc: LIBRARY = yak-gc
$(TESTS)/process-native $(TESTS)/process-libgc: $(TESTS)/process-%: $(PROCESS_TESTS) $(TESTS)/O2/process/adapters/%.o \
		| $(TESTS)/libyak.so $(TESTS)/libyak-gc.so $(TESTS)/libplugin.so
	$(LINK) $^ $(LINK_CHECKED) -l$(LIBRARY) $(CHECK_LIBS) -ldl -o $@

$(TESTS)/O2/runtime-glue/lua/host.o: TEST_FLAGS += $(LUA_CFLAGS)
$(TESTS)/O2/runtime-glue/lua/host.o: $(LUA)/lua5.4-deb-multiarch.h
$(TESTS)/lua-host: $(TESTS)/O2/runtime-glue/lua/host.o $(TESTS)/O2/support/test.o $(LUA)/yak/liblua5.4.so.0 | $(TESTS)/libyak.so
	$(LINK) $^ $(LINK_CHECKED) -lyak -Wl,-rpath,'$$ORIGIN/../yak-lua/yak' $(CHECK_LIBS) -o $@

$(TESTS)/shapes: $(TESTS)/O2/shapes/shapes.o | $(TESTS)/libyak.so
	$(LINK) $^ $(LINK_CHECKED) -lyak -o $@

$(TESTS)/libplugin.so: tests/support/plugin.c config.mk
	@mkdir -p $(@D)
	$(LINK) -fPIC -shared $< -o $@

TEST_RUN = BUILD='$(BUILD)' CC='$(CC)' MAKE='$(MAKE_COMMAND)' tests/run

.PHONY: test-programs check check-clients check-shapes check-mutations check-toolchains check-aarch64 soak fuzz
test-programs: all $(TEST_PROGRAMS) $(LIBGC_TEST_FILES) $(TESTS)/hoarder $(TESTS)/native-thread $(BENCH_BINARIES) \
	$(BENCH)/lua_states

SLOWEST_TESTS = tests/faults.sh $(TESTS)/native-O0 tests/races.sh $(TESTS)/native-O2 tests/libgc.sh tests/clients.sh
check: test-programs
	@$(TEST_RUN) $(SLOWEST_TESTS) $(filter-out $(SLOWEST_TESTS),$(TEST_PROGRAMS) $(wildcard tests/*.sh))

# All the clients, REPEATS times in each mode, and once under stress and verification.
check-clients: export REPEATS ?= 1
check-clients: export STRESS ?= 200000
check-clients: export WORKLOADS = $(wildcard benchmarks/clients/*.sh)
check-clients: $(BUILD)/libyak-gc.so $(BUILD)/yak
	@$(TEST_RUN) tests/clients.sh tests/tools/heaps/crystal.sh

check-shapes: $(TESTS)/shapes
	@$< 1

check-mutations:
	@$(TEST_RUN) tests/mutations

check-toolchains check-aarch64: check-%:
	@BUILD='$(BUILD)' MAKE='$(MAKE_COMMAND)' tests/$*

soak: OPERATIONS = 1000000000
soak: $(TESTS)/native-O2 $(TESTS)/libgc-model
	@tests/soak $(OPERATIONS) $^

$(TESTS)/fuzz-logs: $(filter-out tools/launch/% tools/elastic/%,$(TOOL_SOURCES)) $(LOG_WRITER_OBJECTS)
$(TESTS)/fuzz-snapshots: $(HEAP_TOOL_SOURCES) $(filter tools/support/% %/symbols.c %/html.c,$(TOOL_SOURCES))
$(TESTS)/fuzz-logs $(TESTS)/fuzz-snapshots: $(TESTS)/fuzz-%: tests/tools/fuzz/%.c
	@mkdir -p $(@D)
	clang -std=gnu11 -g -O1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all $(INCLUDES) \
		$(TOOL_CFLAGS) $^ $(TOOL_LIBS) -o $@

# The readers of logs and of snapshots, each for SECONDS, from the fixtures. What they find is kept in $(TESTS).
fuzz: SECONDS = 60
fuzz: $(TESTS)/fuzz-logs $(TESTS)/fuzz-snapshots
	@mkdir -p $(TESTS)/corpus $(TESTS)/snapshots
	@cp tests/compatibility/*/*.snapshot $(TESTS)/snapshots
	@head -n 9 tests/tools/fixtures/yak.log | iconv -t UTF-16 | gzip >$(TESTS)/corpus/wide.gz
	$< -max_total_time=$(SECONDS) -max_len=4096 -timeout=10 -close_fd_mask=2 -artifact_prefix=$(TESTS)/ \
		$(TESTS)/corpus tests/tools/fixtures
	$(TESTS)/fuzz-snapshots -max_total_time=$(SECONDS) -timeout=10 -close_fd_mask=2 -artifact_prefix=$(TESTS)/ \
		$(TESTS)/snapshots
