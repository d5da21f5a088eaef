# install and uninstall honour prefix and DESTDIR. dist makes a tarball, and deb a Debian package.

.PHONY: install uninstall dist deb

HEADERS = include/yak.h include/yak_inline.h $(if $(HAVE_RECORDS),include/yak_records.h)
MANUAL = $(wildcard docs/*.md docs/*.png docs/*.svg)
CMAKE_FILES = yak-config.cmake yak-config-version.cmake
luadir = $(libdir)/yak-lua
luamoduledir = $(datarootdir)/lua/5.4
cmakedir = $(libdir)/cmake/yak

# Note [One line of flags]
# Strength reduction turns a[i - first] into a pointer that lies outside the array, so a program is
# compiled without it. pkg-config has one line for all compilers, and GCC and Clang each refuse the
# other's flag. So the line names a file for each. Clang ignores GCC's specs and reads the file after
# --config. That file's name looks like an option to GCC, whose specs then delete it.
flagsdir = $(libdir)/yak

# $(call put,MODE,FOLDER,FILES)
put = $(if $(strip $(3)),install -D -m $(1) -t '$(DESTDIR)$(2)' $(3))

# $(call fill,FOLDER,NAMES) installs each from its template here.
fill = install -d '$(DESTDIR)$(1)' && for name in $(2); do \
	sed -e 's|@libdir@|$(libdir)|' -e 's|@includedir@|$(includedir)|' -e 's|@VERSION@|$(VERSION)|' \
		-e 's|@ABI@|$(ABI)|' -e 's|@RECORDS_LIBS@|$(strip $(RECORDS_LIBS))|' \
		-e "s|@include_from_lib@|$$(realpath -sm --relative-to='$(libdir)' '$(includedir)')|" \
		packaging/$$name.in >'$(DESTDIR)$(1)/'$$name && chmod 644 '$(DESTDIR)$(1)/'$$name || exit; done

# $(call installed,FOLDER,FILES) quotes their installed names.
installed = $(foreach file,$(notdir $(2)),'$(DESTDIR)$(1)/$(file)')

install: all
	$(call put,644,$(includedir),$(HEADERS))
	$(call put,644,$(libdir),$(LIBRARIES:%=$(BUILD)/lib%.a) $(LIBRARIES:%=$(BUILD)/lib%.so.$(ABI)) $(PRELOADS))
	for name in $(LIBRARIES); do ln -sf lib$$name.so.$(ABI) '$(DESTDIR)$(libdir)/'lib$$name.so; done
	$(call put,755,$(bindir),$(COMMANDS))
ifdef HAVE_LUA
	$(call put,755,$(luadir)/yak,$(filter $(LUA)/yak/%,$(LUA_FILES)))
	$(call put,755,$(luadir)/stock,$(filter $(LUA)/stock/%,$(LUA_FILES)))
	$(call put,644,$(luamoduledir),runtime-glue/lua/yak.lua)
	install -d '$(DESTDIR)$(bindir)'
	ln -sfr '$(DESTDIR)$(luadir)/yak/lua' '$(DESTDIR)$(bindir)/yaklua'
endif
	$(call put,644,$(guiledir),runtime-glue/guile/yak.scm)
	$(call put,644,$(mandir)/man1,docs/yak.1)
	$(call put,644,$(docdir),$(MANUAL))
	install -D -m 644 tools/yak.bash '$(DESTDIR)$(completiondir)/yak'
	$(call put,644,$(flagsdir),packaging/yak.specs)
	install -m 644 packaging/yak.cfg '$(DESTDIR)$(flagsdir)/-myak.cfg'
	$(call fill,$(libdir)/pkgconfig,$(LIBRARIES:=.pc))
	$(call fill,$(cmakedir),$(CMAKE_FILES))
	@if [ -z '$(DESTDIR)' ] && [ "$$(id -u)" = 0 ]; then $(LDCONFIG) || :; fi

uninstall:
	rm -f $(call installed,$(includedir),$(wildcard include/*.h)) \
		$(call installed,$(libdir),$(foreach name,yak yak-records,lib$(name).a lib$(name).so lib$(name).so.$(ABI))) \
		$(call installed,$(libdir),libyak-gc.so libyak-record.so) \
		$(call installed,$(libdir)/pkgconfig,yak.pc yak-records.pc) $(call installed,$(cmakedir),$(CMAKE_FILES)) \
		$(call installed,$(bindir),yak yakvm yaklua) $(call installed,$(luamoduledir),yak.lua) \
		$(foreach side,yak stock,$(call installed,$(luadir)/$(side),liblua5.4.so.0 lua libyak-swap.so)) $(call installed,$(guiledir),yak.scm) \
		$(call installed,$(mandir)/man1,yak.1) $(call installed,$(docdir),$(MANUAL)) \
		$(call installed,$(completiondir),yak) $(call installed,$(flagsdir),yak.specs -myak.cfg)
	for folder in '$(DESTDIR)$(luadir)/yak' '$(DESTDIR)$(luadir)/stock' '$(DESTDIR)$(luadir)' \
		'$(DESTDIR)$(flagsdir)' '$(DESTDIR)$(cmakedir)' '$(DESTDIR)$(docdir)'; do \
		[ ! -d "$$folder" ] || rmdir --ignore-fail-on-non-empty "$$folder"; done

LDCONFIG = ldconfig
DISTRIBUTED = .ci .clang-format .clang-tidy .gitignore .luacheckrc CHANGELOG.md Makefile README.md bootstrap config.mk.in \
	configure.ac configure include $(LAYERS) records runtime-glue vm tools packaging benchmarks tests docs examples

dist:
	@mkdir -p $(BUILD)
	tar -czf $(BUILD)/yak-$(VERSION).tar.gz --owner=0 --group=0 --sort=name --exclude='*~' \
		--transform 's|^|yak-$(VERSION)/|S' $(DISTRIBUTED)
	@echo $(BUILD)/yak-$(VERSION).tar.gz

deb:
	@BUILD='$(BUILD)' MAKE='$(MAKE_COMMAND)' packaging/deb.sh $(VERSION)
