/* What the inline paths of earlier headers read and call. Each store of theirs takes the slow path,
 * and so does each single object. */
#include "yak.h"

static const uint64_t slow_words[2] = {UINT64_MAX, UINT64_MAX};

struct yak_inline_barrier yak_inline_barrier = {slow_words + 1, UINTPTR_MAX, 0};
struct yak_inline_heap yak_inline_heap;

/* Their sites count the offset in lanes, and so keep it at 0. They share one site here, which
 * placement therefore seldom moves. */
void *yak_inline_new_slow(const yak_type *type, enum yak_inline_form form, size_t count,
                          const struct yak_inline_site *site) {
    static struct yak_inline_site shared;
    (void)site;
    return yak_inline_allocate(type, form, count, &shared);
}
