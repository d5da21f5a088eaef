/* What a foreign function interface finds, and what newer programs ask for. */
#include "tests/support/libgc.h"

#include <dlfcn.h>
#include <link.h>

static void *open_by_path(void) {
    struct link_map *library;
    ck_assert_int_eq(dlinfo((dlopen)("libgc.so.1", RTLD_LAZY), RTLD_DI_LINKMAP, &library), 0);
    return (dlopen)(realpath(library->l_name, (char[4096]){0}), RTLD_NOW);
}

/* The emulated suite has libgc's headers, but not the library. */
TEST_LOOP(libgc_by_any_name_has_yaks_functions, getenv("TEST_EMULATED") ? 0 : 4) {
    static const char *const names[] = {"libgc.so.1", "libgc.so", "libgccpp.so.1"};
    void *library = _i < 3 ? (dlopen)(names[_i], RTLD_NOW) : open_by_path();
    ck_assert_ptr_nonnull(library);
    void *(*allocate)(size_t) = dlsym(library, "GC_malloc");
    void (*collect)(void) = dlsym(library, "GC_gcollect");
    char *object = allocate(32);
    ck_assert_ptr_eq(GC_base(object + 1), object);
    GC_word before = GC_get_gc_no();
    collect();
    ck_assert_uint_eq(*(GC_word *)dlsym(library, "GC_gc_no"), before + 1);
    ck_assert_ptr_null(dlsym(library, "GC_no_such_function"));
    ck_assert_ptr_nonnull(dlerror());
}

TEST(other_lookups_keep_their_callers_scope) {
    ck_assert_ptr_eq(dlsym(RTLD_NEXT, "GC_gcollect"), dlsym(RTLD_DEFAULT, "GC_gcollect"));
    ck_assert_ptr_null(dlsym((dlopen)("libplugin.so", RTLD_NOW), "GC_malloc"));
}

static pthread_t main_thread;
static int corrections;

static void count_correction(void **stack_pointer, void *thread) {
    corrections += *stack_pointer && thread == (void *)main_thread;
}

TEST(the_corrector_of_stack_pointers_is_asked_about_each_thread) {
    void (*set)(void (*)(void **, void *)) = dlsym(RTLD_DEFAULT, "GC_set_sp_corrector");
    void *(*get)(void) = dlsym(RTLD_DEFAULT, "GC_get_sp_corrector");
    main_thread = pthread_self();
    set(count_correction);
    ck_assert_ptr_eq(get(), (void *)count_correction);
    GC_gcollect();
    ck_assert_int_eq(corrections, 1);
}
