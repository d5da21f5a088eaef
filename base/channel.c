#include "base/channel.h"

#include "base/compiler.h"
#include "base/os.h"

#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    FLAGS = SOCK_CLOEXEC | SOCK_NONBLOCK,
    BACKLOG = 64
};

static int close_and_fail(int channel) {
    PRESERVE_ERRNO;
    syscall(SYS_close, channel);
    return -1;
}

/* `call` is SYS_bind or SYS_connect. */
static int open_at(const char *name, long call) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t length = strlen(name);
    if (length >= sizeof address.sun_path) {
        errno = ENAMETOOLONG;
        return -1;
    }
    memcpy(address.sun_path + 1, name, length);
    int channel = socket(AF_UNIX, SOCK_SEQPACKET | FLAGS, 0);
    if (channel >= 0 &&
        syscall(call, channel, &address, offsetof(struct sockaddr_un, sun_path) + 1 + length) != 0)
        return close_and_fail(channel);
    return channel;
}

static struct ucred credentials_of(int channel) {
    struct ucred peer = {.uid = (uid_t)-1};
    getsockopt(channel, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer});
    return peer;
}

static int check_user(int channel) {
    if (channel < 0 || credentials_of(channel).uid == geteuid())
        return channel;
    errno = EACCES;
    return close_and_fail(channel);
}

int channel_listen(const char *name) {
    int listener = open_at(name, SYS_bind);
    return listener >= 0 && listen(listener, BACKLOG) != 0 ? close_and_fail(listener) : listener;
}

int channel_accept(int listener) {
    return check_user((int)syscall(SYS_accept4, listener, NULL, NULL, FLAGS));
}

struct channel_name channel_heap_name(pid_t pid) {
    struct channel_name name;
    snprintf(name.text, sizeof name.text, CHANNEL_HEAP_PREFIX "%d", (int)pid);
    return name;
}

int channel_connect(const char *name) {
    return check_user(open_at(name, SYS_connect));
}

pid_t channel_peer(int channel) {
    return credentials_of(channel).pid;
}

bool channel_send(int channel, const char *message) {
    return syscall(SYS_sendto, channel, message, strlen(message), MSG_NOSIGNAL, NULL, 0) >= 0;
}

ssize_t channel_receive(int channel, char message[CHANNEL_MESSAGE_SIZE]) {
    long length =
        syscall(SYS_recvfrom, channel, message, CHANNEL_MESSAGE_SIZE - 1, MSG_TRUNC, NULL, NULL);
    if (length < 0)
        return errno == EAGAIN || errno == EINTR ? -1 : 0;
    message[min_size((size_t)length, CHANNEL_MESSAGE_SIZE - 1)] = '\0';
    return length;
}
