/* A library for tests to load. */
void *plugin_static;

/* Too large for the static block. */
static __thread void *thread_locals[10000];

void **plugin_thread_local(void) {
    return &thread_locals[9999];
}
