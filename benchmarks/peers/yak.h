/* yak with default options. PEER_YAK_NO_EPOCHS leaves the epochs out. */
#pragma once

#include <yak.h>

typedef const yak_type *collector_type;

collector_type collector_define(const char *name, size_t size, uint64_t refs);

#define collector_new yak_new
#define collector_new_refs yak_new_refs
#define collector_new_bytes yak_new_bytes
#define collector_store yak_store
#define collector_add_root yak_root_add
#define collector_lasting(on) ((void)0)

#ifdef PEER_YAK_NO_EPOCHS
#define collector_epoch(name, body, arg) (body)(arg)
#else
#define collector_epoch yak_epoch_run
#endif
