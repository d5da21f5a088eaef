# Targets: all, install, uninstall, check, check-clients, demo, bench, bench-clients, lint, format, clean.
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

all: $(BUILD)/libyak.so $(BUILD)/libyak.a $(if $(HAVE_BOEHM),$(BUILD)/libyak-gc.so)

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

install: all
	install -d '$(DESTDIR)$(includedir)' '$(DESTDIR)$(libdir)/pkgconfig'
	install -m 644 $(PUBLIC_HEADERS) '$(DESTDIR)$(includedir)'
	install -m 644 $(BUILD)/libyak.a $(BUILD)/$(SONAME) '$(DESTDIR)$(libdir)'
	ln -sf $(SONAME) '$(DESTDIR)$(libdir)/libyak.so'
	$(if $(HAVE_BOEHM),install -m 644 $(BUILD)/libyak-gc.so '$(DESTDIR)$(libdir)')
	install -D -m 644 runtime-glue/guile/yak.scm '$(DESTDIR)$(guiledir)/yak.scm'
	sed -e 's|@libdir@|$(libdir)|' -e 's|@includedir@|$(includedir)|' -e 's|@VERSION@|$(VERSION)|' \
		yak.pc.in >'$(DESTDIR)$(libdir)/pkgconfig/yak.pc'

uninstall:
	rm -f $(foreach name,$(notdir $(PUBLIC_HEADERS)),'$(DESTDIR)$(includedir)/$(name)')
	rm -f $(foreach name,libyak.a libyak.so $(SONAME) libyak-gc.so pkgconfig/yak.pc,'$(DESTDIR)$(libdir)/$(name)')
	rm -f '$(DESTDIR)$(guiledir)/yak.scm'

clean:
	rm -rf $(BUILD)

-include benchmarks/rules.mk tests/rules.mk .ci/lint.mk
-include $(shell find $(BUILD) -name '*.d' 2>/dev/null)
