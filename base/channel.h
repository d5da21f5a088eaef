/* The sockets by which a heap is watched and steered. docs/elastic.md defines the messages.
 *
 * They are Unix sockets with abstract names, which leave nothing behind, and they keep the bounds
 * of messages, so that no reader ever holds half of one. Each end checks the other's user. These
 * calls never block, and are no cancellation points. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

/* Followed by the process id, it is the name that a heap listens at. */
#define CHANNEL_HEAP_PREFIX "yak-heap/"

struct channel_name {
    char text[32];
};

struct channel_name channel_heap_name(pid_t pid);

enum {
    CHANNEL_MESSAGE_SIZE = 1024
};

/* After this request the channel carries the structs below, and no text: see Note [Swapping]. */
#define CHANNEL_SWAP_REQUEST "swap"

/* The answer: the one thread that must not be frozen, and an address in its stack. */
struct channel_thread {
    uintptr_t thread_id, stack;
};

/* Pages to discard. The same message comes back once that has been tried. An empty range says that
 * all of them have been restored. */
struct channel_range {
    uintptr_t start, size;
};

/* Each returns a descriptor, or -1 with errno set. A peer of another user gives EACCES. */
int channel_listen(const char *name);
int channel_accept(int listener);
int channel_connect(const char *name);

pid_t channel_peer(int channel);

/* False if the peer has gone, or has left too much unread. */
bool channel_send(int channel, const char *message);

/* Returns the length of the next message, which is cut to fit and ended with a zero. 0 at the
 * channel's end, and -1 if there is none yet. */
ssize_t channel_receive(int channel, char message[CHANNEL_MESSAGE_SIZE]);
