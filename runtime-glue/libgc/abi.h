/* The ABI of libgc 8.2. Its installed headers declare most of it, and so check every definition.
 *
 * An executable may hold its own copy of an exported variable, and may assign it at any time. These
 * have default visibility, so each use goes through the GOT and finds that copy. */
#pragma once

#include <dlfcn.h>
#include <pthread.h>
#include <signal.h>
#include <stddef.h>
#include <stdlib.h>

#define GC_THREADS
#define GC_NO_THREAD_REDIRECTS
#define GC_SUSPEND_THREAD_ID pthread_t

/* Promises to callers, which must not let the compiler drop a check in here. */
#define GC_ATTR_DEPRECATED
#define GC_ATTR_MALLOC
#define GC_ATTR_ALLOC_SIZE(argument)
#define GC_ATTR_NONNULL(argument)

#pragma GCC visibility push(default)

#include <gc/gc.h>
#include <gc/gc_disclaim.h>
#include <gc/gc_gcj.h>
#include <gc/gc_inline.h>
#define GC_debug_header_size GC_debug_header_size_as_declared /* const only in libgc's build */
#include <gc/gc_mark.h>
#undef GC_debug_header_size
#include <gc/gc_typed.h>
#include <gc/javaxfc.h>

/* Newer than the headers of 8.2.2, and the same as in those that have them. */
#if GC_VERSION_MAJOR == 8 && GC_VERSION_MINOR == 2 && GC_VERSION_MICRO < 4
typedef void (*GC_sp_corrector_proc)(void **stack_pointer, void *thread);
void GC_set_sp_corrector(GC_sp_corrector_proc value);
GC_sp_corrector_proc GC_get_sp_corrector(void);
#endif

/* Exported, but in no installed header. */
extern GC_word GC_arrays[];
extern const size_t GC_debug_header_size;
extern void **const GC_objfreelist_ptr, **const GC_aobjfreelist_ptr;
extern void **const GC_uobjfreelist_ptr, **const GC_auobjfreelist_ptr;
extern GC_abort_func GC_on_abort;
extern GC_push_other_roots_proc GC_push_other_roots;

void GC_printf(const char *format, ...) __attribute__((format(printf, 1, 2)));
void GC_err_printf(const char *format, ...) __attribute__((format(printf, 1, 2)));
void GC_log_printf(const char *format, ...) __attribute__((format(printf, 1, 2)));
void GC_incr_bytes_allocd(size_t bytes);
void GC_incr_bytes_freed(size_t bytes);
void GC_noop1(GC_word value);

#pragma GCC visibility pop

/* Defines `name` as another name of a function in the same file, which must have its type. */
#define SAME_AS(function, name) __typeof__(function) name __attribute__((alias(#function)))
