# yakvm. The VM is compiled once for each collector, and each copy shows only its session function.

VM_COLLECTORS = marksweep boehm yak
VM_SOURCES = $(wildcard $(patsubst %,vm/%/*.c,memory data machine packing compiler library)) vm/session.c

# $(call vm_rules,COLLECTOR,ITS SOURCES,COMPILER FLAGS)
define vm_rules
$(BUILD)/vm/$(1)/%.o: vm/%.c config.mk
	@mkdir -p $$(@D)
	$$(COMPILE) $(PLAIN_LOOPS) -fvisibility=hidden -DSESSION=session_$(1) $(3) -c $$< -o $$@

$(BUILD)/vm/$(1)/session.o: $(wildcard vm/library/*.scm)

$(BUILD)/vm/$(1).o: $(patsubst vm/%.c,$(BUILD)/vm/$(1)/%.o,$(VM_SOURCES) $(2:%=vm/collectors/%.c))
	$$(CC) -r -nostdlib $$^ -o $$@
	$$(OBJCOPY) --localize-hidden $$@
endef

$(eval $(call vm_rules,marksweep,marksweep unmoving,))
$(eval $(call vm_rules,boehm,boehm unmoving,-DVM_COLLECTOR_BOEHM $$(BOEHM_CFLAGS)))
$(eval $(call vm_rules,yak,yak,-DVM_COLLECTOR_YAK))

$(BUILD)/vm/main.o: EXTRA_CFLAGS = -DVERSION='"$(VERSION)"'

# The other two collectors' log, without the names that it shares with libyak.
$(BUILD)/vm/foreign_log.o: $(FOREIGN_LOG_OBJECTS)
	@mkdir -p $(@D)
	$(CC) -r -nostdlib $^ -o $@
	$(OBJCOPY) --localize-symbol=yak_on_error --localize-symbol=yak_report_error $@

$(BUILD)/yakvm: $(BUILD)/vm/main.o $(patsubst %,$(BUILD)/vm/%.o,$(VM_COLLECTORS) foreign_log) $(BUILD)/libyak.a
	$(LINK) $^ $(BOEHM_LIBS) -lm -ldl -o $@
