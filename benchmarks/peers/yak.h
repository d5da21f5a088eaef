/* yak with default options. PEER_YAK_NO_EPOCHS leaves the epochs out. PEER_YAK_NO_HINTS ignores
 * LASTING, so that every lasting object escapes from a region. */
#pragma once

#include <yak.h>

typedef const yak_type *collector_type;

static inline collector_type collector_define(const char *name, size_t size, uint64_t refs,
                                              enum lifetime lifetime) {
#ifdef PEER_YAK_NO_HINTS
    lifetime = IN_EPOCH;
#endif
    return yak_define(&(yak_layout){
        .name = name, .size = size, .refs = refs, .control_space = lifetime == LASTING});
}

#define collector_new yak_new
#define collector_new_array yak_new_array
#define collector_store yak_store
#define collector_add_root yak_root_add

#ifdef PEER_YAK_NO_EPOCHS
#define collector_epoch(name, body, arg) (body)(arg)
#else
#define collector_epoch yak_epoch_run
#endif
