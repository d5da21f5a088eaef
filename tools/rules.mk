# The yak command. Its parts, which the benchmarks use too, and the library that it preloads.

TOOL_SOURCES = $(wildcard $(patsubst %,tools/%/*.c,support figures logs output launch elastic))
LOG_WRITER_OBJECTS = $(patsubst %,$(BUILD)/base/%.o,cgroup descriptor event_log file_name line options os report sandbox sanitizer small_epochs)
TOOL_OBJECTS = $(TOOL_SOURCES:%.c=$(BUILD)/%.o) $(LOG_WRITER_OBJECTS) $(BUILD)/base/channel.o
HEAP_TOOL_SOURCES = $(wildcard tools/heap/*.c)
COMMAND_OBJECTS = $(patsubst %.c,$(BUILD)/%.o,tools/main.c $(wildcard tools/commands/*.c) $(HEAP_TOOL_SOURCES))
RECORDER_OBJECTS = $(patsubst %.c,$(BUILD)/%.o,$(filter-out %/lua_events.c %/lua_swap.c,$(wildcard runtime-glue/recorder/*.c)))
FOREIGN_LOG_OBJECTS = $(filter-out %/preload.o,$(RECORDER_OBJECTS)) $(LOG_WRITER_OBJECTS)
TOOL_CFLAGS = $(JANSSON_CFLAGS) $(UNPACK_CFLAGS) $(XXHASH_CFLAGS) $(LIBDW_CFLAGS) -DVERSION='"$(VERSION)"' -DLIBDIR='"$(libdir)"' \
	-DGUILEDIR='"$(guiledir)"'
# libstdc++ is there for its demangler.
TOOL_LIBS = $(JANSSON_LIBS) $(UNPACK_LIBS) $(XXHASH_LIBS) $(LIBDW_LIBS) -lstdc++ -lm

$(BUILD)/tools/%.o: EXTRA_CFLAGS = $(call need,JANSSON,libjansson-dev) $(call need,UNPACK,libarchive-dev and libicu-dev) \
	$(call need,XXHASH,libxxhash-dev) $(call need,LIBDW,libdw-dev) $(TOOL_CFLAGS)
$(BUILD)/tools/output/page.o: tools/output/page.css tools/output/timeline.js
$(BUILD)/tools/heap/flame.o: tools/output/page.css tools/heap/flame.css tools/heap/flame.js
$(RECORDER_OBJECTS): EXTRA_CFLAGS = $(LIBRARY_CFLAGS) $(call need,BOEHM,libgc-dev) $(BOEHM_CFLAGS)
$(patsubst %,$(BUILD)/runtime-glue/recorder/%.o,foreign_log lua_swap): EXTRA_CFLAGS = $(LIBRARY_CFLAGS)

$(BUILD)/yak: $(COMMAND_OBJECTS) $(TOOL_OBJECTS)
	$(LINK) $^ $(TOOL_LIBS) -o $@

$(BUILD)/libyak-record.so: $(RECORDER_OBJECTS) $(LOG_WRITER_OBJECTS) runtime-glue/recorder/exports.map
	$(LINK) -shared -Wl,-z,now -Wl,--version-script=$(filter %.map,$^) $(filter %.o,$^) -ldl -o $@

$(BUILD)/guile/yak.scm: runtime-glue/guile/yak.scm
	install -D -m 644 $< $@
