/* A service that forgets to drop its sessions, and allocates far more for replies that die at once.
 * With ON_LIBGC it is a client of libgc, and else one of libyak.
 *
 * Usage: leak REQUESTS [idle | busy]
 * With a second word it then says "ready", and waits or goes on serving until its input ends. Each
 * line of input has it serve as many requests again. */
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#ifdef ON_LIBGC
#include <gc.h>
#define STORE(slot, value) (*(slot) = (value))
#else
#include <yak.h>
#define STORE yak_store
#endif

#define APART __attribute__((noinline))

struct session {
    struct session *next;
    char *history;
};

static struct session *sessions;
static char *volatile settings, *volatile reply;

#ifdef ON_LIBGC
static APART void *xmalloc(size_t size) {
    void *bytes = GC_MALLOC_ATOMIC(size);
    if (!bytes)
        exit(3);
    return bytes;
}

static APART struct session *session_alloc(void) {
    struct session *session = GC_NEW(struct session);
    if (!session)
        exit(3);
    return session;
}

static void start(void) {
    GC_INIT();
}
#else
static const yak_type *session_type;

static APART void *xmalloc(size_t size) {
    void *bytes = yak_new_bytes(size);
    if (!bytes)
        exit(3);
    return bytes;
}

static APART struct session *session_alloc(void) {
    struct session *session = yak_new(session_type);
    if (!session)
        exit(3);
    return session;
}

static void start(void) {
    static const yak_field fields[] = {YAK_FIELD(struct session, next),
                                       YAK_FIELD(struct session, history)};
    yak_init(NULL);
    session_type = yak_define(&(yak_layout){
        .name = "session", .size = sizeof(struct session), .fields = fields, .field_count = 2});
    yak_root_add(&sessions);
    yak_root_add((void *)&settings);
}
#endif

static APART void open_session(void) {
    struct session *session = session_alloc();
    char *history = xmalloc(200); /* the leak */
    memcpy(history, "password=hunter2", sizeof "password=hunter2");
    STORE(&session->history, history);
    STORE(&session->next, sessions);
    sessions = session;
}

static APART void render_reply(void) {
    reply = xmalloc(2000);
    reply = NULL;
}

static APART void serve(long requests) {
    for (long i = 0; i < requests; i++) {
        open_session();
        render_reply();
    }
}

int main(int argc, char **argv) {
    start();
    settings = xmalloc(1 << 20);
    char byte;
    do {
        serve(strtol(argv[1], NULL, 10));
        if (argc < 3 || write(STDOUT_FILENO, "ready\n", strlen("ready\n")) < 0)
            break;
        while (strcmp(argv[2], "busy") == 0 && !poll(&(struct pollfd){0, POLLIN, 0}, 1, 0))
            render_reply();
    } while (read(STDIN_FILENO, &byte, 1) > 0);
    puts("done");
    return 0;
}
