# Targets: all, install, uninstall, clean, demo, lint, format; those for tests are in docs/testing.md,
# and those for benchmarks in docs/performance.md.
# All output goes to $(BUILD). WERROR=1 makes warnings errors.

ifeq ($(wildcard config.mk),)
ifneq ($(MAKECMDGOALS),clean)
$(error Run ./bootstrap first, or autoreconf -i && ./configure)
endif
endif
-include config.mk

BUILD = build
SONAME = libyak.so.0

# Each layer uses only those before it.
LAYERS = base heap stackscan barrier gc regions
CORE_OBJECTS = $(patsubst %.c,$(BUILD)/%.o,$(wildcard $(LAYERS:=/*.c) runtime-glue/common/*.c))
NATIVE_OBJECTS = $(CORE_OBJECTS) $(patsubst %.c,$(BUILD)/%.o,$(wildcard runtime-glue/native/*.c))
DROP_IN_OBJECTS = $(patsubst %.c,$(BUILD)/%.o,$(wildcard runtime-glue/libgc/*.c))
PUBLIC_HEADERS = include/yak.h include/yak_inline.h

WARNINGS = -Wall -Wextra -Wshadow -Wconversion -Wsign-conversion -Wcast-qual -Wformat=2 -Wundef \
	-Wvla $(if $(WERROR),-Werror)
C_WARNINGS = $(WARNINGS) -Wstrict-prototypes -Wmissing-prototypes -Wold-style-definition
INCLUDES = -D_GNU_SOURCE -I. -Iinclude $(CPPFLAGS)
COMPILE = $(CC) -std=gnu11 -pthread $(INCLUDES) $(C_WARNINGS) $(CFLAGS) -MMD -MP
LINK = $(CC) -pthread $(CFLAGS) $(LDFLAGS)
# For a program that lies one folder below $(BUILD).
LINK_LIBYAK = -L$(BUILD) -lyak -Wl,-rpath,'$$ORIGIN/..'

# $(call need,NAME,PACKAGE) stops a recipe that lacks an optional library.
need = $(if $(HAVE_$(1)),,$(error $@ needs $(2): install it and run ./configure again))

.PHONY: all install uninstall clean
.DELETE_ON_ERROR:
.SECONDARY:

PRELOADS = $(if $(HAVE_BOEHM),$(BUILD)/libyak-gc.so $(BUILD)/libyak-record.so)
COMMANDS = $(if $(and $(HAVE_JANSSON),$(HAVE_ZLIB),$(HAVE_LIBDW)),$(BUILD)/yak) $(if $(HAVE_BOEHM),$(BUILD)/yakvm)

all: $(BUILD)/libyak.so $(BUILD)/libyak.a $(BUILD)/guile/yak.scm $(PRELOADS) $(COMMANDS)

# Exceptions and thread cancellation unwind through the library's frames.
LIBRARY_CFLAGS = -fPIC -fvisibility=hidden -fno-semantic-interposition -fasynchronous-unwind-tables
$(NATIVE_OBJECTS): EXTRA_CFLAGS = $(LIBRARY_CFLAGS) $(UNWIND_CFLAGS)
$(DROP_IN_OBJECTS): EXTRA_CFLAGS = $(LIBRARY_CFLAGS) $(call need,BOEHM,libgc-dev) $(BOEHM_CFLAGS)

$(BUILD)/%.o: %.c config.mk
	@mkdir -p $(@D)
	$(COMPILE) $(EXTRA_CFLAGS) -c $< -o $@

# now: a lazy binding would enter the loader from a signal handler or in a stopped world.
# nodelete: the handler, the threads and the destructors outlive a dlclose.
SHARED_FLAGS = -shared -Wl,-z,now -Wl,-z,nodelete -Wl,-Bsymbolic-functions

$(BUILD)/$(SONAME): $(NATIVE_OBJECTS)
	$(LINK) $(SHARED_FLAGS) -Wl,-soname,$(SONAME) $^ -ldl -o $@

$(BUILD)/libyak.so: $(BUILD)/$(SONAME)
	ln -sf $(SONAME) $@

$(BUILD)/libyak-gc.so: $(CORE_OBJECTS) $(DROP_IN_OBJECTS) runtime-glue/libgc/exports.map
	$(LINK) $(SHARED_FLAGS) -Wl,-soname,$(@F) -Wl,--version-script=$(filter %.map,$^) -Wl,-u,_end \
		$(filter %.o,$^) -ldl -o $@

# One object, so that internal names can be made local.
$(BUILD)/libyak.a: $(NATIVE_OBJECTS)
	$(CC) -r -nostdlib $^ -o $(BUILD)/libyak.o
	$(OBJCOPY) --localize-hidden $(BUILD)/libyak.o
	rm -f $@
	$(AR) rcs $@ $(BUILD)/libyak.o

# $(call installed,FOLDER,FILES) quotes their installed names.
installed = $(foreach file,$(notdir $(2)),'$(DESTDIR)$(1)/$(file)')
put = $(if $(strip $(3)),install -D -m $(1) -t '$(DESTDIR)$(2)' $(3))

install: all
	$(call put,644,$(includedir),$(PUBLIC_HEADERS))
	$(call put,644,$(libdir),$(BUILD)/libyak.a $(BUILD)/$(SONAME) $(PRELOADS))
	ln -sf $(SONAME) '$(DESTDIR)$(libdir)/libyak.so'
	$(call put,755,$(bindir),$(COMMANDS))
	$(call put,644,$(guiledir),runtime-glue/guile/yak.scm)
	$(call put,644,$(mandir)/man1,docs/yak.1)
	install -D -m 644 tools/yak.bash '$(DESTDIR)$(completiondir)/yak'
	install -d '$(DESTDIR)$(libdir)/pkgconfig'
	sed -e 's|@libdir@|$(libdir)|' -e 's|@includedir@|$(includedir)|' -e 's|@VERSION@|$(VERSION)|' \
		yak.pc.in >'$(DESTDIR)$(libdir)/pkgconfig/yak.pc'

uninstall:
	rm -f $(call installed,$(includedir),$(PUBLIC_HEADERS)) \
		$(call installed,$(libdir),libyak.a libyak.so $(SONAME) libyak-gc.so libyak-record.so) \
		$(call installed,$(libdir)/pkgconfig,yak.pc) $(call installed,$(bindir),yak yakvm) \
		$(call installed,$(guiledir),yak.scm) $(call installed,$(mandir)/man1,yak.1) \
		$(call installed,$(completiondir),yak)

clean:
	rm -rf $(BUILD)

-include tools/rules.mk runtime-glue/vm/rules.mk benchmarks/rules.mk tests/rules.mk .ci/lint.mk
-include $(shell find $(BUILD) -name '*.d' 2>/dev/null)
