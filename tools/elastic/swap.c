#include "tools/elastic/swap.h"

#include "tools/elastic/freeze.h"
#include "tools/elastic/image.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

/* The swapper's one message is this, or why it has given up. */
#define ALL_IS_OUT "out"

enum {
    ANSWER_MS = 30000, /* the control thread may be waiting for the end of a pause */
    FREEZE_SECONDS = 120,
    REAP_MS = 100,
    OWN_CHANNEL = STDERR_FILENO + 1
};

/* ---- The swapper ---- */

static bool await(int channel, int milliseconds) {
    return poll(&(struct pollfd){channel, POLLIN, 0}, 1, milliseconds) > 0;
}

static char *freeze(pid_t pid, struct image *image, frozen_list *frozen) {
    image->channel = channel_connect(channel_heap_name(pid).text);
    if (image->channel < 0 || channel_peer(image->channel) != pid ||
        !channel_send(image->channel, CHANNEL_SWAP_REQUEST) || !await(image->channel, ANSWER_MS) ||
        recv(image->channel, &image->thread, sizeof image->thread, MSG_TRUNC) !=
            sizeof image->thread)
        return formatted("process %d does not answer", (int)pid);
    /* A thread may never stop, as when it hangs on a file system. The alarm ends the swapper. */
    alarm(FREEZE_SECONDS);
    int error = freeze_begin(frozen, pid, (pid_t)image->thread.thread_id);
    alarm(0);
    return error ? formatted("cannot stop process %d by ptrace: %s", (int)pid, strerror(error))
                 : NULL;
}

/* A process that has gone is no reason to leave the others in. */
static char *unless_gone(const struct image *image, char *refusal) {
    if (!image_process_has_gone(image))
        return refusal;
    free(refusal);
    return NULL;
}

/* The manager's descriptors are closed, so that its heaps see it if it dies. */
static _Noreturn void run_swapper(int channel, const id_list *processes) {
    if (setsid() < 0 || dup2(channel, OWN_CHANNEL) < 0)
        _exit(EXIT_FAILURE);
    closefrom(OWN_CHANNEL + 1);
    struct image *images = allocate(processes->count, sizeof *images);
    frozen_list frozen = {0};
    const char *refusal = NULL;
    for (size_t i = 0; i < processes->count; i++)
        images[i].channel = -1;
    for (size_t i = 0; !refusal && i < processes->count; i++)
        refusal = unless_gone(&images[i], freeze(processes->items[i], &images[i], &frozen));
    for (size_t i = 0; !refusal && i < processes->count; i++)
        if (!image_process_has_gone(&images[i]))
            refusal = unless_gone(&images[i], image_save(&images[i]));
    channel_send(OWN_CHANNEL, refusal ? refusal : ALL_IS_OUT);
    while (!refusal && !await(OWN_CHANNEL, REAP_MS))
        freeze_reap();
    for (size_t i = 0; i < processes->count; i++)
        if (!image_restore(&images[i]))
            _exit(EXIT_FAILURE);
    freeze_end(&frozen);
    _exit(EXIT_SUCCESS);
}

/* ---- The manager's side ---- */

char *swap_out(struct swap *swap, const id_list *processes) {
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, ends) != 0)
        return formatted("%s", strerror(errno));
    pid_t swapper = fork();
    if (!swapper) {
        close(ends[0]);
        run_swapper(ends[1], processes);
    }
    char *refusal = swapper < 0 ? formatted("%s", strerror(errno)) : NULL;
    close(ends[1]);
    if (refusal)
        close(ends[0]);
    else
        *swap = (struct swap){SWAP_GOING_OUT, swapper, ends[0]};
    return refusal;
}

void swap_in(struct swap *swap) {
    shutdown(swap->channel, SHUT_WR);
    swap->stage = SWAP_COMING_IN;
}

/* Returns the swapper's status. */
static int reap(struct swap *swap) {
    int status = 0;
    waitpid(swap->swapper, &status, 0);
    close(swap->channel);
    *swap = (struct swap){SWAP_NONE};
    return status;
}

struct swap_news swap_listen(struct swap *swap) {
    char message[CHANNEL_MESSAGE_SIZE];
    ssize_t length = channel_receive(swap->channel, message);
    if (length <= 0)
        return (struct swap_news){.is_lost = !length && reap(swap) != 0};
    bool is_out = strcmp(message, ALL_IS_OUT) == 0;
    swap->stage = is_out ? SWAP_OUT : SWAP_COMING_IN;
    return (struct swap_news){.refusal = is_out ? NULL : formatted("%s", message)};
}

void swap_abandon(struct swap *swap) {
    if (swap->stage == SWAP_NONE)
        return;
    kill(swap->swapper, SIGKILL);
    reap(swap);
}
