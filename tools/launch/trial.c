#include "tools/launch/trial.h"

#include "tools/logs/read.h"
#include "tools/support/fail.h"

#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

void trial_log_to(const char *folder, const char *prefix) {
    char *escaped = allocate(2 * strlen(folder) + 1, 1);
    for (char *to = escaped; *folder; folder++)
        to = *folder == '%' ? stpcpy(to, "%%") : mempcpy(to, folder, 1);
    char *pattern = formatted("%s/%s.%%p.log", escaped, prefix);
    setenv("YAK_LOG", pattern, 1);
    free(pattern);
    free(escaped);
}

void trial_run(struct child *child, const char *log_prefix) {
    trial_log_to(child_scratch_folder(), log_prefix);
    child_run(child);
    if (child->signal_seen)
        child_exit_like(child->signal_seen);
}

struct summary *trial_summary(const struct child *child, const char *log_prefix, const char *name,
                              struct observer *observer) {
    struct run *run = run_create(name);
    run->observer = observer;
    run->wall_ns = child->wall_ns;
    run->peak_rss = child->peak_rss;
    DIR *listing = opendir(child_scratch_folder());
    size_t length = strlen(log_prefix);
    for (const struct dirent *entry; listing && (entry = readdir(listing));)
        if (strncmp(entry->d_name, log_prefix, length) == 0 && entry->d_name[length] == '.') {
            char *path = formatted("%s/%s", child_scratch_folder(), entry->d_name);
            struct stat status;
            /* A process may be killed before it writes its header. */
            char *refusal = stat(path, &status) == 0 && status.st_size
                                ? read_logs(run, &(const char *){path}, 1)
                                : NULL;
            if (refusal)
                quit(EXIT_TROUBLE, "%s", refusal);
            free(path);
        }
    if (listing)
        closedir(listing);
    return summary_of(run);
}

size_t trial_whose_turn(size_t run, size_t peer_count) {
    size_t round = run / peer_count;
    size_t place = (run % peer_count + (peer_count > 2 ? round / 2 : 0)) % peer_count;
    return round % 2 ? peer_count - 1 - place : place;
}
