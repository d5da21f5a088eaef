/* Running Scheme from C, and raising what fails meanwhile. */
#include "vm/data/symbols.h"
#include "vm/data/text.h"
#include "vm/machine/machine.h"

enum {
    ENTRY_FRAME = 8 /* slots */
};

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
        machine_spend_spare();
    }
    if (raise == UNDEFINED)
        machine_give_up(failure.message);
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
