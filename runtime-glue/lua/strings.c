/* A table keeps the strings that have died since the last pause, so it is larger than on Lua's own
 * collector, and seldom in the cache. It is therefore open-addressed, with each hash beside its
 * string: neither a miss nor a resize touches a string. */
#include "runtime-glue/lua/strings.h"

#include "runtime-glue/lua/replaced.h"

#include <stdlib.h>
#include <string.h>

enum {
    LEAST_ENTRIES = 512
};

struct __attribute__((packed, aligned(4))) interned {
    unsigned hash;
    TString *string; /* NULL in a free entry */
};

/* Lua's hash differs little between similar strings, which would make long runs. */
static size_t home_of(const struct state *state, unsigned hash) {
    return (hash * UINT64_C(0x9e3779b97f4a7c15) >> 32) & (state->interned_capacity - 1);
}

static size_t after(const struct state *state, size_t index) {
    return (index + 1) & (state->interned_capacity - 1);
}

static void insert(struct state *state, struct interned entry) {
    size_t index = home_of(state, entry.hash);
    while (state->interned[index].string)
        index = after(state, index);
    state->interned[index] = entry;
}

/* A pause may remove strings during the allocation, so the old table is read only after it. */
static bool resize(lua_State *L, size_t capacity) {
    struct state *state = state_of(L);
    struct interned *entries =
        luaM_realloc_(glue_for_vector(L, object_types.index), NULL, 0, capacity * sizeof *entries);
    if (!entries)
        return false;
    const struct interned *old = state->interned;
    size_t old_capacity = state->interned_capacity;
    state->interned = entries;
    state->interned_capacity = capacity;
    for (size_t i = 0; i < old_capacity; i++)
        if (old[i].string)
            insert(state, old[i]);
    accounting_refund(L, old_capacity * sizeof *old);
    return true;
}

/* Without memory to grow, the table serves until it is all but full. */
static TString *add(lua_State *L, const char *text, size_t length, unsigned hash) {
    struct state *state = state_of(L);
    size_t capacity = state->interned_capacity;
    if (state->interned_count >= capacity / 4 * 3 &&
        !resize(L, capacity ? 2 * capacity : LEAST_ENTRIES) &&
        state->interned_count >= capacity / 8 * 7)
        luaM_error(L);
    TString *string = (TString *)glue_new_object(L, LUA_VSHRSTR, sizelstring(length));
    string->next = (GCObject *)state;
    string->extra = 0;
    string->shrlen = (lu_byte)length;
    string->hash = hash;
    *(char *)mempcpy(getstr(string), text, length) = '\0';
    insert(state, (struct interned){hash, string});
    state->interned_count++;
    return string;
}

TString *luaS_newlstr(lua_State *L, const char *str, size_t l) {
    if (l > LUAI_MAXSHORTLEN)
        return stock_luaS_newlstr(L, str, l);
    const struct state *state = state_of(L);
    unsigned hash = luaS_hash(str, l, state->global.seed);
    if (glue_unlikely(!state->interned))
        return add(L, str, l, hash);
    for (size_t index = home_of(state, hash);; index = after(state, index)) {
        struct interned entry = state->interned[index];
        if (!entry.string)
            return add(L, str, l, hash);
        if (entry.hash == hash && entry.string->shrlen == l &&
            memcmp(getstr(entry.string), str, l) == 0)
            return entry.string;
    }
}

/* A string's `next` names its state, or is NULL if that has closed. The later entries of its run
 * move up if they can, so that no run has a gap. */
static void remove_string(void *object, const yak_type *type, size_t size, void *unused) {
    (void)type, (void)size, (void)unused;
    const TString *string = object;
    struct state *state = (struct state *)string->next;
    if (!state || state->is_abandoned)
        return;
    struct interned *entries = state->interned;
    size_t mask = state->interned_capacity - 1;
    size_t gap = home_of(state, string->hash);
    while (entries[gap].string != string)
        gap = after(state, gap);
    for (size_t index = after(state, gap); entries[index].string; index = after(state, index))
        if (((index - home_of(state, entries[index].hash)) & mask) >= ((index - gap) & mask)) {
            entries[gap] = entries[index];
            gap = index;
        }
    entries[gap].string = NULL;
    state->interned_count--;
}

void strings_remove_dying(const yak_visitor *visitor) {
    yak_each_dying(visitor, object_types.short_string, remove_string, NULL);
}

/* The cache of C strings is no root. */
void strings_before_pause(struct state *state) {
    global_State *global = &state->global;
    state->interned_at_pause = state->interned_count;
    for (size_t i = 0; i < STRCACHE_N; i++)
        for (size_t j = 0; j < STRCACHE_M; j++)
            global->strcache[i][j] = global->memerrmsg;
}

void strings_shrink(lua_State *L, size_t count) {
    const struct state *state = state_of(L);
    size_t capacity = state->interned_capacity;
    while (capacity > LEAST_ENTRIES && count < capacity / 4 && state->interned_count < capacity / 4)
        capacity /= 2;
    if (capacity < state->interned_capacity)
        resize(L, capacity);
}

void strings_disown(struct state *state) {
    for (size_t i = 0; i < state->interned_capacity; i++)
        if (state->interned[i].string)
            state->interned[i].string->next = NULL;
}

/* Reserved words and the names of metamethods. */
void luaC_fix(lua_State *L, GCObject *o) {
    struct state *state = state_of(L);
    if (state->fixed_count == MOST_FIXED_STRINGS)
        abort();
    state->fixed[state->fixed_count++] = o;
}
