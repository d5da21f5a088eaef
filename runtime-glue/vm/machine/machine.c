#include "runtime-glue/vm/machine/machine.h"

#include "runtime-glue/vm/data/symbols.h"
#include "runtime-glue/vm/data/text.h"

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
    STACK_STEP = 256,
    ENTRY_FRAME = 8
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

static _Noreturn void give_up(const char *cause) {
    fflush(stdout);
    fprintf(stderr, "yakvm: %s, and again while that was being handled\n", cause);
    exit(EXIT_FAILURE);
}

void machine_check_depth(void) {
    size_t depth = (size_t)(machine->stack.top - machine->stack.base);
    if (depth > STACK_LIMIT + STACK_RESERVE)
        give_up("stack overflow");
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

/* Above all that is on the stack, in a frame with no procedure. */
static void prepare_call(value procedure, const value *arguments, size_t count) {
#define ENTRY(count)                                                                               \
    {                                                                                              \
        {.op = OP_CALL, .b = (count), .c = ENTRY_FRAME}, {                                         \
            .op = OP_HALT                                                                          \
        }                                                                                          \
    }
    static const union instruction entries[][2] = {ENTRY(0), ENTRY(1), ENTRY(2), ENTRY(3)};
    value *frame = machine->stack.top + FRAME_HEADER;
    stack_set_top(&machine->stack, frame + ENTRY_FRAME);
    machine->stack.high_water = machine->stack.high_water + ENTRY_FRAME + FRAME_HEADER;
    frame[FRAME_PROCEDURE] = FALSE;
    frame[1] = procedure;
    for (size_t i = 0; i < count; i++)
        frame[FRAME_HEADER + i] = arguments[i];
    machine->frame = frame;
    machine->next = entries[count];
}

/* The prelude's %raise-failure never returns. */
static NOINLINE void prepare_raise(void) {
    value raise = symbol_system_value("%raise-failure");
    if (failure.is_for_memory) {
        failure.is_for_memory = false;
        if (__atomic_exchange_n(&fields_of(spare)[0], FALSE, __ATOMIC_RELAXED) == FALSE)
            give_up("out of memory");
        collector_collect();
    }
    if (raise == UNDEFINED)
        give_up(failure.message);
    value irritants = *failure.irritant == UNDEFINED ? NIL : cons(*failure.irritant, NIL);
    *failure.irritant = UNDEFINED;
    prepare_call(raise, (const value[]){string_from(failure.message), irritants, machine_where()},
                 3);
}

/* The interpreter has returned for this, so that no dead variable of its own can make anything
 * escape. */
static NOINLINE void end_epoch(void) {
    value *handle = &machine->frame[machine->next[-1].b];
    value *top = machine->stack.top;
    collector_epoch epoch;
    memcpy(&epoch, bytes_of(*handle), sizeof epoch);
    stack_set_top(&machine->stack, handle + 1);
    collector_end_epoch(epoch);
    stack_set_top(&machine->stack, top);
}

value machine_call(value procedure, const value *arguments, size_t count) {
    jmp_buf landing;
    jmp_buf *outer = failure.landing;
    prepare_call(procedure, arguments, count);
    failure.landing = &landing;
    if (setjmp(landing))
        prepare_raise();
    for (interpret(machine); machine->next[-1].op == OP_END_EPOCH; interpret(machine))
        end_epoch();
    failure.landing = outer;
    value result = machine->frame[0];
    machine->frame = NULL;
    stack_set_top(&machine->stack, machine->stack.base + SLOT_COUNT);
    return result;
}
