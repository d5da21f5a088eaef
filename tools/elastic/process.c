#include "tools/elastic/process.h"

#include "base/os.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define COLLECTOR_THREAD "(yak-"

struct text {
    char bytes[128];
};

static id_list list_folder(const char *path) {
    id_list ids = {0};
    DIR *folder = opendir(path);
    if (!folder)
        return ids;
    for (const struct dirent *entry; (entry = readdir(folder));) {
        pid_t id = (pid_t)strtol(entry->d_name, NULL, 10);
        if (id)
            LIST_PUSH(&ids, id);
    }
    closedir(folder);
    return ids;
}

id_list process_list_all(void) {
    return list_folder("/proc");
}

id_list process_list_threads(pid_t pid) {
    struct text path;
    snprintf(path.bytes, sizeof path.bytes, "/proc/%d/task", (int)pid);
    return list_folder(path.bytes);
}

static struct text read_start(pid_t pid, pid_t thread_id, const char *name) {
    struct text text;
    snprintf(text.bytes, sizeof text.bytes, "/proc/%d/task/%d/%s", (int)pid, (int)thread_id, name);
    int file = open(text.bytes, O_RDONLY | O_CLOEXEC);
    ssize_t length = file < 0 ? 0 : read(file, text.bytes, sizeof text.bytes - 1);
    if (file >= 0)
        close(file);
    text.bytes[length > 0 ? length : 0] = '\0';
    return text;
}

/* The name is in parentheses, and may hold some. The state follows it. */
struct thread_status process_read_thread(pid_t pid, pid_t thread_id) {
    struct text text = read_start(pid, thread_id, "stat");
    const char *name_end = strrchr(text.bytes, ')');
    if (!name_end || !name_end[1])
        return (struct thread_status){0};
    return (struct thread_status){name_end[2], strstr(text.bytes, COLLECTOR_THREAD) != NULL};
}

static double rss_by_thread(pid_t pid, pid_t thread_id) {
    struct text text = read_start(pid, thread_id, "statm");
    const char *second = strchr(text.bytes, ' ');
    return second ? strtod(second, NULL) * (double)os_page_size() : 0;
}

/* A main thread that has exited shows no memory, though the others go on. */
double process_rss(pid_t pid) {
    double rss = rss_by_thread(pid, pid);
    id_list threads = rss > 0 ? (id_list){0} : process_list_threads(pid);
    for (size_t i = 0; rss <= 0 && i < threads.count; i++)
        rss = rss_by_thread(pid, threads.items[i]);
    free(threads.items);
    return rss;
}

/* As in the load average, a thread that waits for the disk counts. */
double process_load(pid_t pid) {
    id_list threads = process_list_threads(pid);
    double load = 0;
    bool is_collecting = false;
    for (size_t i = 0; i < threads.count; i++) {
        struct thread_status status = process_read_thread(pid, threads.items[i]);
        bool is_busy = status.state == 'R' || status.state == 'D';
        load += is_busy && !status.is_collectors;
        is_collecting |= is_busy && status.is_collectors;
    }
    free(threads.items);
    return load > 0 ? load : is_collecting;
}
