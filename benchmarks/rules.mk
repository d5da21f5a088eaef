# demo: the word count under each collector. bench: every benchmark.
# FILE= names the text, which may be gzipped. ROUNDS= sets the number of interleaved rounds.

FILE = /usr/share/dictd/gcide.dict.dz
BENCH = $(BUILD)/benchmarks
TEXT = $(BENCH)/text
PROGRAMS = wordcount records trees
PEERS = boehm arena yak-no-epochs yak-no-hints yak
RUNNERS = $(BENCH)/compare $(BENCH)/compare_clients $(BENCH)/measure
CLIENT_RUNNER = $(RUNNERS) all
BENCH_BINARIES = $(foreach program,$(PROGRAMS),$(PEERS:%=$(BENCH)/$(program)-%)) \
	$(CLIENT_RUNNER) $(BENCH)/epoch_cost

# Where a hot loop happens to fall must not favour a peer.
ALIGNMENT = -falign-functions=64 -falign-loops=64

# $(call peer_rules,PEER,ITS SOURCE,COMPILER FLAGS,LIBRARIES)
define peer_rules
$(BENCH)/$(1)/%.o: benchmarks/programs/%.c config.mk
	@mkdir -p $$(@D)
	$$(COMPILE) $(ALIGNMENT) $(3) -c $$< -o $$@

$(BENCH)/%-$(1): $(BENCH)/$(1)/%.o $(BENCH)/$(1)/program.o $(BENCH)/peers/$(2).o \
		$(BENCH)/support.o | $(BUILD)/libyak.so
	$$(LINK) $$^ $(4) -o $$@
endef

$(eval $(call peer_rules,yak,yak,,$$(LINK_LIBYAK)))
$(eval $(call peer_rules,yak-no-epochs,yak,-DPEER_YAK_NO_EPOCHS,$$(LINK_LIBYAK)))
$(eval $(call peer_rules,yak-no-hints,yak,-DPEER_YAK_NO_HINTS,$$(LINK_LIBYAK)))
$(eval $(call peer_rules,arena,arena,-DPEER_ARENA,))
$(eval $(call peer_rules,boehm,boehm,$$(call need,BOEHM,libgc-dev) -DPEER_BOEHM $$(BOEHM_CFLAGS),$$(BOEHM_LIBS)))
$(BENCH)/peers/boehm.o: EXTRA_CFLAGS = $(call need,BOEHM,libgc-dev) $(BOEHM_CFLAGS)

$(PROGRAMS:%=$(BENCH)/%-boehm): $(FOREIGN_LOG_OBJECTS)

$(RUNNERS): %: %.o $(BENCH)/figures.o $(BENCH)/support.o $(TOOL_OBJECTS)
	$(LINK) $^ $(TOOL_LIBS) -o $@

$(BENCH)/epoch_cost: $(BENCH)/epoch_cost.o $(BENCH)/support.o $(BUILD)/tools/figures/ratio.o \
		$(filter $(BUILD)/tools/support/%,$(TOOL_OBJECTS)) | $(BUILD)/libyak.so
	$(LINK) $^ $(LINK_LIBYAK) -lm -o $@

.PHONY: demo bench bench-clients bench-vm text

# Unpacked beforehand, so that no run is timed at it. The name goes through the environment, where
# no character in it means anything.
text: export TEXT_FILE = $(value FILE)
text:
	@mkdir -p $(BENCH)
	@test -f "$$TEXT_FILE" || { echo "There is no file $$TEXT_FILE: name a text with FILE=" >&2; exit 1; }
	@gzip -dcf <"$$TEXT_FILE" >$(TEXT)

demo: ROUNDS = 5
demo: $(BENCH_BINARIES) text
	@echo "Counting words on two threads, with an epoch for each 1 MiB chunk"
	@$(BENCH)/compare $(ROUNDS) $(BENCH)/wordcount boehm yak-no-epochs yak-no-hints yak \
		-- 2 $(TEXT)
	@echo "An unmodified Guile program, on libgc and with libyak-gc.so preloaded"
	@$(BENCH)/compare_clients $(ROUNDS) boehm yak -- benchmarks/clients/guile-wordcount.sh
	@cd $(BENCH) && for peer in boehm yak-no-epochs yak; do \
		YAK_LOG=$$peer.log ./wordcount-$$peer 2 text >/dev/null || exit; done && \
		../yak compare --html ../demo.html boehm.log yak-no-epochs.log yak.log >/dev/null
	@echo "The word count's pauses are drawn in $(BUILD)/demo.html"

bench: ROUNDS = 15
bench: $(BENCH_BINARIES) text
	@echo "Word count, two threads"
	@$(BENCH)/compare $(ROUNDS) $(BENCH)/wordcount $(PEERS) -- 2 $(TEXT)
	@echo "Linked records, 200 batches of 50,000 orders"
	@$(BENCH)/compare $(ROUNDS) $(BENCH)/records $(PEERS) -- 200 50000
	@echo "Binary trees of depth 18"
	@$(BENCH)/compare $(ROUNDS) $(BENCH)/trees boehm yak-no-epochs -- 18
	@echo "The cost of an epoch, one thread"
	@$(BENCH)/epoch_cost

# Crystal's build is slow, and is kept between runs.
bench-clients: export BUILD_CACHE = $(abspath $(BENCH))
bench-clients: ROUNDS = 9
bench-clients: $(CLIENT_RUNNER)
	@$(BENCH)/compare_clients $(ROUNDS) boehm yak yak-untracked -- benchmarks/clients/*.sh
	@$(BENCH)/compare_clients $(ROUNDS) boehm yak-no-epochs yak -- benchmarks/guile-orders.sh

$(BENCH)/vm-%: $(BUILD)/yakvm
	@mkdir -p $(@D)
	printf '#!/bin/sh\nexec "$$(dirname "$$0")/../yakvm" --gc=$* "$$@"\n' >$@
	chmod +x $@

bench-vm: ROUNDS = 9
bench-vm: $(RUNNERS) $(VM_COLLECTORS:%=$(BENCH)/vm-%) text
	@for program in 'wordcount.scm $(TEXT)' pagerank.scm pipeline.scm trees.scm; do echo "$${program%% *}"; \
		$(BENCH)/compare $(ROUNDS) $(BENCH)/vm $(VM_COLLECTORS) -- examples/vm/$$program || exit; done
