#include "runtime-glue/guile/names.h"

#include "base/os.h"
#include "stackscan/world.h"

#include <dlfcn.h>

/* Indexes of words, as libguile/threads.h, vm.h and frames.h lay them out. */
enum {
    THREAD_IP = 1,
    THREAD_FP = 3,
    THREAD_STACK_BOTTOM = 7,
    THREAD_STACK_TOP = 12,
    FRAME_RETURN_ADDRESS = 1,
    FRAME_DYNAMIC_LINK = 2,
    FRAME_WORDS = 3
};

/* From libguile/scm.h and strings.h. */
enum {
    TYPE_MASK = 0x7f,
    TYPE_SYMBOL = 0x05,
    TYPE_VARIABLE = 0x07,
    TYPE_STRING_BUFFER = 0x27,
    BUFFER_IS_WIDE = 0x400,
    BUFFER_HEADER_WORDS = 2,
    CELL_BYTES = 2 * sizeof(word),
    LONGEST_NAME = 63
};

bool guile_is_loaded(void) {
    void *library = dlopen("libguile-3.0.so.1", RTLD_LAZY | RTLD_NOLOAD);
    if (library)
        dlclose(library);
    else
        dlerror();
    return library;
}

/* ---- Calls ---- */

/* Guile keeps a thread's free lists in the same object as its VM. Nothing else of libgc's API leads
 * from a thread to that. Its kind has a mark procedure, which tells it from a list that a C
 * extension keeps in an object of its own. */
static const word *thread_of(void *const *batch_head) {
    world_exclude_pauses();
    struct object object = heap_find((uintptr_t)batch_head);
    bool is_thread = object.page && object.page->shape->kind == SHAPE_CALLBACK &&
                     (const word *)batch_head > (word *)object_start(object) + THREAD_STACK_TOP;
    world_allow_pauses();
    return is_thread ? (const word *)object_start(object) : NULL;
}

/* The VM stores its instruction pointer before anything that may allocate. That is the start of an
 * instruction, so 1 is added to make it read like a return address. */
void guile_backtrace(void *const *batch_head, struct backtrace *backtrace) {
    const word *thread = thread_of(batch_head);
    if (!thread)
        return;
    uintptr_t call = thread[THREAD_IP] + 1;
    uintptr_t top = thread[THREAD_STACK_TOP];
    for (uintptr_t frame = thread[THREAD_FP]; frame && frame >= thread[THREAD_STACK_BOTTOM] &&
                                              frame + FRAME_WORDS * sizeof(word) <= top &&
                                              backtrace->count < BACKTRACE_DEPTH;) {
        const word *words = (const word *)frame;
        backtrace->calls[backtrace->count++] = call;
        call = words[FRAME_RETURN_ADDRESS];
        frame += words[FRAME_DYNAMIC_LINK] * sizeof(word);
    }
}

/* ---- Variables ---- */

/* The words of the heap object that starts there, if it has that type. */
static const word *object_of_type(uintptr_t address, unsigned type) {
    struct object object = allocator_find(address);
    const word *words = (const word *)address;
    return object.page && (uintptr_t)object_start(object) == address &&
                   object.page->shape->kind != SHAPE_OPAQUE && (words[0] & TYPE_MASK) == type
               ? words
               : NULL;
}

static bool is_readable(uintptr_t address, size_t size) {
    if (heap_contains(address))
        return heap_contains(address + size);
    return address < address + size && os_readable_end(address, address + size) == address + size;
}

/* A symbol's buffer may lie in a compiled file. Its characters are Latin-1 or UTF-32, and those
 * outside ASCII become question marks. */
static READS_ANY_MEMORY bool read_name(uintptr_t buffer, char name[LONGEST_NAME + 1]) {
    const word *header = (const word *)buffer;
    if (buffer % sizeof(word) || !is_readable(buffer, BUFFER_HEADER_WORDS * sizeof(word)) ||
        (header[0] & TYPE_MASK) != TYPE_STRING_BUFFER)
        return false;
    bool is_wide = header[0] & BUFFER_IS_WIDE;
    size_t length = min_size(header[1], LONGEST_NAME);
    const word *characters = header + BUFFER_HEADER_WORDS;
    if (!length || !is_readable((uintptr_t)characters, length * (is_wide ? sizeof(uint32_t) : 1)))
        return false;
    for (size_t i = 0; i < length; i++) {
        uint32_t code =
            is_wide ? ((const uint32_t *)characters)[i] : ((const uint8_t *)characters)[i];
        name[i] = (char)(code >= ' ' && code <= '~' ? code : '?');
    }
    name[length] = '\0';
    return true;
}

/* A module's table has a pair of a symbol and a variable for each of its globals. */
READS_ANY_MEMORY void guile_label(const void *object, yak_visitor *visitor) {
    const word *pair = object;
    if (page_of((uintptr_t)object)->cell_size != CELL_BYTES || !heap_contains(pair[0]) ||
        !heap_contains(pair[1]))
        return;
    const word *symbol = object_of_type(pair[0], TYPE_SYMBOL);
    char name[LONGEST_NAME + 1];
    if (symbol && object_of_type(pair[1], TYPE_VARIABLE) && read_name(symbol[1], name))
        yak_label(visitor, (const void *)pair[1], "global", name);
}
