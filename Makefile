# Targets: all, install, uninstall, clean, dist, deb, demo. Those for tests and benchmarks are in
# docs/contributing.md. All output goes to $(BUILD). WERROR=1 makes warnings errors.

ifeq ($(wildcard config.mk),)
ifneq ($(MAKECMDGOALS),clean)
$(error Run ./bootstrap first, or autoreconf -i && ./configure)
endif
endif
-include config.mk

BUILD = build
# The inline paths of the headers are part of the ABI, so a change to their layouts raises this.
ABI = 1
SONAME = libyak.so.$(ABI)
RECORDS_SONAME = libyak-records.so.$(ABI)

# Each layer uses only those before it.
LAYERS = base heap stackscan barrier gc regions snapshot
CORE_SOURCES = $(wildcard $(LAYERS:=/*.c) runtime-glue/common/*.c runtime-glue/libc/*.c)
NATIVE_SOURCES = $(CORE_SOURCES) $(wildcard runtime-glue/native/*.c)
LIBGC_SOURCES = $(wildcard runtime-glue/libgc/*.c runtime-glue/guile/*.c)
NATIVE_OBJECTS = $(NATIVE_SOURCES:%.c=$(BUILD)/%.o)

WARNINGS = -Wall -Wextra -Wshadow -Wconversion -Wsign-conversion -Wcast-qual -Wformat=2 -Wundef \
	-Wvla $(if $(WERROR),-Werror)
C_WARNINGS = $(WARNINGS) -Wstrict-prototypes -Wmissing-prototypes -Wold-style-definition
INCLUDES = -D_GNU_SOURCE -I. -Iinclude $(CPPFLAGS)
COMPILE = $(CC) -std=gnu11 -pthread $(INCLUDES) $(C_WARNINGS) $(CFLAGS) -MMD -MP
LINK = $(CC) -pthread $(CFLAGS) $(LDFLAGS)
# For whatever uses the heap: see Note [One line of flags] in packaging/rules.mk.
PLAIN_LOOPS := $(if $(findstring clang,$(shell $(CC) --version)),-mllvm -disable-lsr,-fno-ivopts)
# For a program that lies one folder below $(BUILD).
LINK_LIBYAK = -L$(BUILD) -lyak -Wl,-rpath,'$$ORIGIN/..'

# $(call need,NAME,PACKAGE) stops a recipe that lacks an optional library.
need = $(if $(HAVE_$(1)),,$(error $@ needs $(2): install it and run ./configure again))

.PHONY: all clean
.DELETE_ON_ERROR:
.SECONDARY:

PRELOADS = $(if $(HAVE_BOEHM),$(BUILD)/libyak-gc.so $(BUILD)/libyak-record.so)
HAVE_RECORDS = $(and $(HAVE_LZ4),$(HAVE_XXHASH))
LIBRARIES = yak $(if $(HAVE_RECORDS),yak-records)
COMMANDS = $(if $(and $(HAVE_JANSSON),$(HAVE_UNPACK),$(HAVE_XXHASH),$(HAVE_LIBDW)),$(BUILD)/yak) \
	$(if $(and $(HAVE_BOEHM),$(HAVE_RECORDS)),$(BUILD)/yakvm)

all: $(LIBRARIES:%=$(BUILD)/lib%.so) $(LIBRARIES:%=$(BUILD)/lib%.a) $(BUILD)/guile/yak.scm $(PRELOADS) $(COMMANDS)

# Exceptions and thread cancellation unwind through the library's frames. With a section for each
# function, the linker can leave out of each library the shared code that its binding does not use.
LIBRARY_CFLAGS = -fPIC -fvisibility=hidden -fno-semantic-interposition -fasynchronous-unwind-tables \
	-ffunction-sections -fdata-sections

$(BUILD)/%.o: %.c config.mk
	@mkdir -p $(@D)
	$(COMPILE) $(EXTRA_CFLAGS) -c $< -o $@

# now: a lazy binding would enter the loader from a signal handler or in a stopped world.
# nodelete: the handler, the threads and the destructors outlive a dlclose.
SHARED_FLAGS = -shared -Wl,-z,now -Wl,-z,nodelete -Wl,-Bsymbolic-functions -Wl,--gc-sections

# $(call collector_rules,FOLDER,COMPILER FLAGS): a build of both libraries. The tests have their own.
define collector_rules
$(NATIVE_SOURCES:%.c=$(1)/%.o) $(LIBGC_SOURCES:%.c=$(1)/%.o): $(1)/%.o: %.c config.mk
	@mkdir -p $$(@D)
	$$(COMPILE) $(LIBRARY_CFLAGS) $$(UNWIND_CFLAGS) $$(EXTRA_CFLAGS) $(2) -c $$< -o $$@

# A thread that is cancelled in a wait must end it.
$(1)/runtime-glue/libc/waits.o: EXTRA_CFLAGS = -fexceptions
$(LIBGC_SOURCES:%.c=$(1)/%.o): EXTRA_CFLAGS = $$(call need,BOEHM,libgc-dev) $$(BOEHM_CFLAGS)

$(1)/$(SONAME): $(NATIVE_SOURCES:%.c=$(1)/%.o) runtime-glue/native/exports.map
$(1)/libyak-gc.so: $(patsubst %.c,$(1)/%.o,$(CORE_SOURCES) $(LIBGC_SOURCES)) runtime-glue/libgc/exports.map
$(1)/libyak-gc.so: SHARED_FLAGS += -Wl,-u,_end
$(1)/$(SONAME) $(1)/libyak-gc.so:
	$$(LINK) $$(SHARED_FLAGS) -Wl,-soname,$$(@F) -Wl,--version-script=$$(filter %.map,$$^) \
		$$(filter %.o,$$^) -ldl -o $$@

$(1)/libyak.so: $(1)/$(SONAME)
	ln -sf $(SONAME) $$@
endef

$(eval $(call collector_rules,$(BUILD),))

# One object, so that internal names can be made local.
define archive
$(CC) -r -nostdlib $^ -o $(@:.a=.o)
$(OBJCOPY) --localize-hidden $(@:.a=.o)
rm -f $@
$(AR) rcs $@ $(@:.a=.o)
endef

$(BUILD)/libyak.a: $(NATIVE_OBJECTS)
	$(archive)

clean:
	rm -rf $(BUILD)

-include records/rules.mk tools/rules.mk vm/rules.mk runtime-glue/lua/rules.mk packaging/rules.mk
-include benchmarks/rules.mk tests/rules.mk .ci/lint.mk
-include $(shell find $(BUILD) -name '*.d' 2>/dev/null)
