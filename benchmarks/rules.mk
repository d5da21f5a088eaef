# demo: the word count under each collector. The rest: see docs/contributing.md.
# FILE= names the text and GRAPH= the edge list, which may be gzipped. ROUNDS= sets the number of
# interleaved rounds.

FILE = /usr/share/dictd/gcide.dict.dz
BENCH = $(BUILD)/benchmarks
TEXT = $(BENCH)/text
SUITE_SOURCES = $(wildcard benchmarks/frameworks/*.c benchmarks/programs/*.c) \
	$(patsubst %,benchmarks/cached/%.c,learning shuffling objects)
RUNNERS = $(BENCH)/compare $(BENCH)/compare_clients $(BENCH)/measure $(BENCH)/take_turns
CLIENT_RUNNER = $(RUNNERS) all
DEMO_BINARIES = $(CLIENT_RUNNER) $(addprefix $(BENCH)/suite-,boehm yak yak-no-epochs)
BENCH_BINARIES = $(DEMO_BINARIES) $(BENCH)/epoch_cost $(BENCH)/placements-yak $(BENCH)/structures-yak \
	$(BENCH)/power_law $(BENCH)/watch_memory \
	$(addprefix $(BENCH)/suite-,yak-records array boehm-matched yak-drop-in yak-untracked arena malloc mimalloc yak-hints yak-barrier yak-no-barrier \
	yak-token-barrier yak-unpadded counting ranks)

# Where a hot loop happens to fall must not favour a peer.
ALIGNMENT = -falign-functions=64 -falign-loops=64

# $(call build_rules,BUILD,COMPILER FLAGS)
define build_rules
$(BENCH)/$(1)/%.o: benchmarks/%.c config.mk
	@mkdir -p $$(@D)
	$$(COMPILE) $(ALIGNMENT) $(PLAIN_LOOPS) $(2) -c $$< -o $$@
endef

# $(call peer_rules,PEER,BUILD,SOURCES IN peers/,LIBRARIES)
define peer_rules
$(BENCH)/suite-$(1): $(SUITE_SOURCES:benchmarks/%.c=$(BENCH)/$(2)/%.o) $(3:%=$(BENCH)/peers/%.o) \
		$(BENCH)/support.o | $(BUILD)/libyak.so
	$$(LINK) $$^ $(4) -lm -o $$@
endef

$(eval $(call build_rules,yak,))
$(eval $(call build_rules,no-barrier,-DPEER_NO_BARRIER))
$(eval $(call build_rules,token-barrier,-DPEER_TOKEN_BARRIER))
$(eval $(call build_rules,counting,-DPEER_COUNTING))
$(eval $(call build_rules,arena,-DPEER_ARENA))
$(eval $(call build_rules,malloc,-DPEER_MALLOC))
$(eval $(call build_rules,boehm,$$(call need,BOEHM,libgc-dev) -DPEER_BOEHM $$(BOEHM_CFLAGS)))
$(eval $(call peer_rules,yak,yak,yak,$$(LINK_LIBYAK)))
$(eval $(call peer_rules,ranks,yak,yak,$$(LINK_LIBYAK) $$(MPI_LIBS)))
$(eval $(call peer_rules,yak-no-barrier,no-barrier,yak,$$(LINK_LIBYAK)))
$(eval $(call peer_rules,yak-token-barrier,token-barrier,yak,$$(LINK_LIBYAK)))
$(eval $(call peer_rules,counting,counting,yak counting,-ldl))
$(eval $(call peer_rules,arena,arena,arena,))
$(eval $(call peer_rules,malloc,malloc,malloc,))
$(eval $(call peer_rules,mimalloc,malloc,malloc,-lmimalloc))
$(eval $(call peer_rules,boehm,boehm,boehm,$$(BOEHM_LIBS)))
$(BENCH)/peers/boehm.o: EXTRA_CFLAGS = $(call need,BOEHM,libgc-dev) $(BOEHM_CFLAGS)
$(BENCH)/ranks.o: EXTRA_CFLAGS = $(call need,MPI,libopenmpi-dev) $(MPI_CFLAGS:-I%=-isystem %)
$(BENCH)/suite-boehm: $(FOREIGN_LOG_OBJECTS)
$(BENCH)/suite-counting: $(NATIVE_OBJECTS)
$(BENCH)/suite-ranks: $(BENCH)/ranks.o

# These are told apart by their names alone.
$(addprefix $(BENCH)/suite-yak-,no-epochs hints barrier unpadded): $(BENCH)/suite-yak
	ln -sf $(<F) $@
$(addprefix $(BENCH)/suite-,boehm-matched yak-drop-in yak-untracked): $(BENCH)/suite-boehm
	ln -sf $(<F) $@

$(BENCH)/placements-yak $(BENCH)/structures-yak: $(BENCH)/%-yak: $(BENCH)/yak/%.o $(BENCH)/support.o | $(BUILD)/libyak.so
	$(LINK) $^ $(LINK_LIBYAK) -o $@

# The other two forms of the cached data.
CACHED_FRAME = $(patsubst %,$(BENCH)/%.o,yak/frameworks/program yak/cached/learning peers/yak support)
$(BENCH)/suite-yak-records: $(CACHED_FRAME) $(BENCH)/yak/cached/shuffling.o $(BENCH)/yak/cached/records.o
$(BENCH)/suite-array: $(CACHED_FRAME) $(BENCH)/yak/cached/arrays.o
$(BENCH)/suite-yak-records $(BENCH)/suite-array: | $(BUILD)/libyak-records.so
	$(LINK) $^ -L$(BUILD) -lyak-records $(LINK_LIBYAK) -lm -o $@

$(BENCH)/power_law $(BENCH)/watch_memory: %: %.o $(BENCH)/support.o
	$(LINK) $^ -o $@

$(RUNNERS): %: %.o $(BENCH)/figures.o $(BENCH)/pace.o $(BENCH)/support.o $(TOOL_OBJECTS)
	$(LINK) $^ $(TOOL_LIBS) -o $@

$(BENCH)/epoch_cost: $(BENCH)/epoch_cost.o $(BENCH)/support.o $(BUILD)/tools/figures/ratio.o \
		$(filter $(BUILD)/tools/support/%,$(TOOL_OBJECTS)) | $(BUILD)/libyak.so
	$(LINK) $^ $(LINK_LIBYAK) -lm -o $@

.PHONY: demo bench bench-clients bench-lua bench-vm bench-elastic text graph

# Unpacked beforehand, so that no run is timed at it. The name goes through the environment, where
# no character in it means anything.
text: export TEXT_FILE = $(value FILE)
text:
	@mkdir -p $(BENCH)
	@test -f "$$TEXT_FILE" || { echo "There is no file $$TEXT_FILE: name a text with FILE=" >&2; exit 1; }
	@gzip -dcf <"$$TEXT_FILE" >$(TEXT)

graph: export GRAPH_FILE = $(value GRAPH)
graph: $(BENCH)/power_law
	@if [ -n "$$GRAPH_FILE" ]; then gzip -dcf <"$$GRAPH_FILE"; else $< 2000000; fi >$(BENCH)/graph

demo: ROUNDS = 5
demo: $(DEMO_BINARIES) text
	@echo "Counting words on two threads, with an epoch for each 1 MiB of text"
	@$(BENCH)/compare $(ROUNDS) $(BENCH)/suite boehm yak-no-epochs yak -- wordcount 2 $(TEXT)
	@echo "An unmodified Guile program, on libgc and with libyak-gc.so preloaded"
	@$(BENCH)/compare_clients $(ROUNDS) boehm yak -- benchmarks/clients/guile-wordcount.sh
	@cd $(BENCH) && for peer in boehm yak-no-epochs yak; do \
		YAK_LOG=$$peer.log ./suite-$$peer wordcount 2 text >/dev/null || exit; done && \
		../yak compare --html ../demo.html boehm.log yak-no-epochs.log yak.log >/dev/null
	@echo "The word count's pauses are drawn in $(BUILD)/demo.html"

bench: ROUNDS = 9
bench: $(BENCH_BINARIES) text graph
	@cd $(BENCH) && ROUNDS=$(ROUNDS) '$(CURDIR)/benchmarks/suite.sh' $(PARTS)

# Crystal's build is slow, and is kept between runs.
bench-clients: export BUILD_CACHE = $(abspath $(BENCH))
bench-clients: ROUNDS = 9
bench-clients: $(CLIENT_RUNNER)
	@$(BENCH)/compare_clients $(ROUNDS) boehm yak $(PEERS) -- benchmarks/clients/*.sh
	@$(BENCH)/compare_clients $(ROUNDS) boehm yak-no-epochs yak -- benchmarks/guile-orders.sh

$(BENCH)/lua/states.o: EXTRA_CFLAGS = $(LUA_CFLAGS)
$(BENCH)/lua/states.o: $(LUA)/lua5.4-deb-multiarch.h
$(BENCH)/lua_states: $(BENCH)/lua/states.o $(BENCH)/support.o $(LUA)/stock/liblua5.4.so.0
	$(LINK) $^ -o $@

bench-lua: ROUNDS = 5
bench-lua: $(CLIENT_RUNNER) $(BENCH)/lua_states
	@cd $(BENCH) && ROUNDS=$(ROUNDS) '$(CURDIR)/benchmarks/lua/suite.sh' $(JOBS)

$(BENCH)/vm-%: $(BUILD)/yakvm
	@mkdir -p $(@D)
	printf '#!/bin/sh\nexec "$$(dirname "$$0")/../yakvm" --gc=$* "$$@"\n' >$@
	chmod +x $@

bench-vm: ROUNDS = 9
bench-vm: $(RUNNERS) $(VM_COLLECTORS:%=$(BENCH)/vm-%) text
	@for program in 'wordcount.scm $(TEXT)' pagerank.scm pipeline.scm trees.scm logistic.scm sums.scm 'sums.scm 4000000 1' \
		'sums.scm 4000000 10 40' 'sums.scm 4000000 10 40 list' 'sums.scm 4000000 10 1 list'; do echo "$$program"; \
		$(BENCH)/compare $(ROUNDS) $(BENCH)/vm $(VM_COLLECTORS) -- examples/vm/$$program || exit; done

bench-elastic: ROUNDS = 3
bench-elastic: BUDGETS = 13 20 40 100
bench-elastic: all $(BENCH)/suite-yak $(BENCH)/watch_memory
	@cd $(BENCH) && ROUNDS=$(ROUNDS) '$(CURDIR)/benchmarks/elastic.sh' $(BUDGETS)
