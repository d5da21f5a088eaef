# Lua 5.4 twice, from the same source and flags: on yak, and on its own collector with a pause log.
# Each folder has the library, the interpreter `lua`, and the preload that swaps that for lua5.4.

LUA = $(BUILD)/yak-lua
LUA_NAMES = $(filter-out luac,$(basename $(notdir $(wildcard $(LUA_SOURCE)/*.c))))
LUA_HOOKED = lapi lcode ldebug ldo ldump lfunc llex lobject lparser lstate lstring ltable ltm lundump lvm lzio
LUA_FILES = $(foreach side,yak stock,$(addprefix $(LUA)/$(side)/,liblua5.4.so.0 lua libyak-swap.so))
LUA_TARGETS = $(if $(HAVE_LUA),$(LUA_FILES) $(BUILD)/yaklua)
LUA_CFLAGS = $(call need,LUA,the source of Lua 5.4.4) -isystem $(LUA_SOURCE) -isystem $(LUA) -DLUA_COMPAT_5_3 \
	-DLUA_USE_LINUX $(if $(HAVE_READLINE),-DLUA_USE_READLINE)
LUA_CODE_FLAGS = -fPIC -fno-semantic-interposition -ffunction-sections -fdata-sections
LUA_GLUE = $(patsubst %.c,$(BUILD)/%.o,$(wildcard runtime-glue/lua/*.c))
LUA_RECORDER = $(BUILD)/runtime-glue/recorder/lua_events.o
LUA_LINK_YAK = -L$(BUILD) -lyak -Wl,-rpath,'$$ORIGIN/../..'

all: $(LUA_TARGETS)

# Debian's luaconf.h wants this, for the folder of C modules.
$(LUA)/lua5.4-deb-multiarch.h: config.mk
	@mkdir -p $(@D)
	echo "#define DEB_HOST_MULTIARCH \"$$($(CC) -print-multiarch)\"" >$@

$(LUA_GLUE) $(LUA_RECORDER): $(LUA)/lua5.4-deb-multiarch.h
$(LUA_GLUE) $(LUA_RECORDER): EXTRA_CFLAGS = $(LUA_CFLAGS) $(LUA_CODE_FLAGS)
$(LUA_RECORDER): runtime-glue/lua/yak.lua

# $(call lua_rules,SIDE,FILE THAT LISTS THE REPLACED FUNCTIONS,OBJECTS,LIBRARIES)
define lua_rules
$(LUA)/$(1)/source/%.c: $(LUA_SOURCE)/%.c $(2)
	@mkdir -p $$(@D)
	sed -E "s/^([A-Za-z].*[ *])($$$$(sed -n 's/^REPLACED(\(.*\))$$$$/\1/p' $(2) | paste -sd '|')) ?\(/\1stock_\2 (/" $$< >$$@

$(LUA)/$(1)/source/%.o: $(LUA)/$(1)/source/%.c $(LUA)/lua5.4-deb-multiarch.h
	$$(CC) -std=gnu11 $$(INCLUDES) $$(LUA_CFLAGS) $(LUA_CODE_FLAGS) $$(CFLAGS) $$(LUA_HOOKS) -MMD -MP -c $$< -o $$@

$(LUA)/$(1)/liblua5.4.so.0: $(patsubst %,$(LUA)/$(1)/source/%.o,$(filter-out lua,$(LUA_NAMES))) $(3) \
		runtime-glue/lua/exports.map | $(BUILD)/libyak.so
	$$(LINK) $$(SHARED_FLAGS) -Wl,-soname,$$(@F) -Wl,--version-script=$$(filter %.map,$$^) \
		$$(filter %.o,$$^) $(4) -lm -ldl -o $$@

$(LUA)/$(1)/lua: $(LUA_NAMES:%=$(LUA)/$(1)/source/%.o) $(3) | $(BUILD)/libyak.so
	$$(LINK) -Wl,--gc-sections $(patsubst %,'-Wl$(comma)--export-dynamic-symbol=%_*',lua luaL luaopen) $$^ $(4) \
		$$(READLINE_LIBS) -lm -ldl -o $$@
endef

comma = ,
$(eval $(call lua_rules,yak,runtime-glue/lua/replaced.h,$(LUA_GLUE),$$(LUA_LINK_YAK)))
$(eval $(call lua_rules,stock,runtime-glue/recorder/lua_events.c,$(LUA_RECORDER) \
	$(BUILD)/runtime-glue/recorder/foreign_log.o $(LOG_WRITER_OBJECTS),))
$(LUA_HOOKED:%=$(LUA)/yak/source/%.o): LUA_HOOKS = -DLUA_CORE= -DIN_$(basename $(@F)) -include runtime-glue/lua/hooks.h
$(LUA)/yak/source/lua.o: LUA_HOOKS = -DluaL_newstate=labels_open_command_state

$(LUA)/%/libyak-swap.so: $(BUILD)/runtime-glue/recorder/lua_swap.o
	@mkdir -p $(@D)
	$(LINK) -shared $< -ldl -o $@

$(BUILD)/yaklua: $(LUA)/yak/lua
	ln -sf yak-lua/yak/lua $@
