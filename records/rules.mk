# libyak-records, which uses only the public API of libyak.

RECORDS_OBJECTS = $(patsubst %.c,$(BUILD)/%.o,$(wildcard records/*.c))
RECORDS_LIBS = $(LZ4_LIBS) $(XXHASH_LIBS)

$(RECORDS_OBJECTS): EXTRA_CFLAGS = $(LIBRARY_CFLAGS) $(PLAIN_LOOPS) $(call need,LZ4,liblz4-dev) \
	$(call need,XXHASH,libxxhash-dev) $(LZ4_CFLAGS) $(XXHASH_CFLAGS)

$(BUILD)/$(RECORDS_SONAME): $(RECORDS_OBJECTS) $(BUILD)/libyak.so
	$(LINK) $(SHARED_FLAGS) -Wl,-soname,$(@F) $(RECORDS_OBJECTS) -L$(BUILD) -lyak -Wl,-rpath,'$$ORIGIN' \
		$(RECORDS_LIBS) -o $@

$(BUILD)/libyak-records.so: $(BUILD)/$(RECORDS_SONAME)
	ln -sf $(<F) $@

$(BUILD)/libyak-records.a: $(RECORDS_OBJECTS)
	$(archive)
