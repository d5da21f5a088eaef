#include "vm/machine/machine.h"

#include "vm/data/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

/* In slots. The reserve is for the handler of an overflow, and the margin for one more frame and
 * for the collector's clearing. */
enum {
    SITE_SHIFT = 45,
    SITE_FRAMES = 8, /* of the prelude's, that an allocation looks past */
    STACK_LIMIT = 32 << 20,
    STACK_RESERVE = 1 << 16,
    STACK_MARGIN = 4 * LARGEST_FRAME,
    STACK_STEP = 256
};

#define STACK_BYTES ((size_t)(STACK_LIMIT + STACK_RESERVE + STACK_MARGIN) * sizeof(value))
#define SPARE_BYTES MIB

THREAD_LOCAL struct machine *machine;

/* A box of memory that is let go when the heap is full, so that the error can be handled. */
static value spare;

bool machine_start(struct machine *own) {
    value *base = mmap(NULL, STACK_BYTES, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (base == MAP_FAILED) {
        perror("yakvm: cannot make a stack");
        return false;
    }
    base[SLOT_EXTENTS] = base[SLOT_PARAMETERS] = NIL;
    *own = (struct machine){.stack = {base, base + SLOT_COUNT, base + SLOT_COUNT + STACK_STEP}};
    machine = own;
    failure.irritant = &base[SLOT_IRRITANT];
    return collector_attach(&own->stack);
}

void machine_finish(void) {
    collector_detach(&machine->stack);
    munmap(machine->stack.base, STACK_BYTES);
}

void machine_give_up(const char *cause) {
    fflush(stdout);
    fprintf(stderr, "yakvm: %s, and again while that was being handled\n", cause);
    exit(EXIT_FAILURE);
}

void machine_check_depth(void) {
    size_t depth = (size_t)(machine->stack.top - machine->stack.base);
    if (depth > STACK_LIMIT + STACK_RESERVE)
        machine_give_up("stack overflow");
    machine->stack.high_water = machine->stack.top + STACK_STEP;
    if (depth > STACK_LIMIT && !machine->has_overflowed) {
        machine->has_overflowed = true;
        fail_with(UNDEFINED, "stack overflow: the recursion needs more than %zu MiB",
                  STACK_LIMIT * sizeof(value) / MIB);
    }
}

static void refill_spare(void) {
    value *memory = collector_new_bytes(SPARE_BYTES);
    if (memory)
        set_field(spare, 0, (value)memory);
}

void machine_set_memory_aside(void) {
    spare = pinned(new_box(FALSE));
    refill_spare();
}

void machine_spend_spare(void) {
    if (__atomic_exchange_n(&fields_of(spare)[0], FALSE, __ATOMIC_RELAXED) == FALSE)
        machine_give_up("out of memory");
    collector_collect();
}

void machine_recover(void) {
    if (machine->stack.top - machine->stack.base < STACK_LIMIT)
        machine->has_overflowed = false;
    if (fields_of(spare)[0] == FALSE) {
        collector_collect();
        refill_spare();
    }
}

/* The code, with the number of the instruction in the bits that an address leaves free. */
static uintptr_t find_site(size_t most_frames) {
    const union instruction *next = machine->next;
    for (const value *frame = machine->frame; most_frames-- && frame[FRAME_PROCEDURE] != FALSE;) {
        const struct code *code = code_of(frame[FRAME_PROCEDURE]);
        if (code->file) {
            size_t number = next > code->instructions ? (size_t)(next - code->instructions - 1) : 0;
            return (uintptr_t)code >> 3 | min_size(number, UINTPTR_MAX >> SITE_SHIFT) << SITE_SHIFT;
        }
        next = foreign_of(frame[FRAME_RETURN]);
        frame -= next[-1].a + FRAME_HEADER;
    }
    return 0;
}

uintptr_t machine_site(void) {
    return machine && machine->frame ? find_site(SITE_FRAMES) : 0;
}

void machine_describe_site(uintptr_t site, char *name, size_t size) {
    const struct code *code = (const struct code *)((site << 3) & (UINTPTR_MAX >> 16));
    if (code)
        snprintf(name, size, "%s:%d", code->file, code->lines[site >> SITE_SHIFT]);
    else
        snprintf(name, size, "the prelude");
}

value machine_where(void) {
    char where[1024];
    uintptr_t site = find_site(SIZE_MAX);
    machine_describe_site(site, where, sizeof where);
    return site ? string_from(where) : FALSE;
}
