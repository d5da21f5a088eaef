#include "tools/commands/destination.h"

#include "tools/launch/child.h"
#include "tools/support/fail.h"
#include "tools/support/memory.h"
#include "tools/support/text.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static LIST(const char *) drafts;

static void remove_drafts(void) {
    for (size_t i = 0; i < drafts.count; i++)
        unlink(drafts.items[i]);
}

/* As in `--html a.log b.log`, where the page's name was forgotten. */
static bool holds_something_else(const char *path, const char *own_start) {
    char start[32] = "";
    FILE *file = fopen(path, "re");
    bool is_other = file && fgets(start, sizeof start, file) && !starts_with(start, own_start);
    if (file)
        fclose(file);
    return is_other;
}

void destination_open(struct destination *destination, const char *path, const char *own_start,
                      const char *extension) {
    struct stat status;
    if (!path)
        return;
    bool is_special = lstat(path, &status) == 0 && !S_ISREG(status.st_mode);
    const char *dot = strrchr(path, '.');
    if (!is_special && !(dot && strcmp(dot, extension) == 0) &&
        holds_something_else(path, own_start))
        quit(EXIT_TROUBLE, "will not overwrite %s, which yak did not write and does not end in %s",
             path, extension);
    *destination = (struct destination){
        path, is_special ? NULL : formatted("%s.%d.part", path, (int)getpid()), NULL};
    child_at_exit(remove_drafts);
    if (destination->draft)
        LIST_PUSH(&drafts, destination->draft);
    destination->file = fopen(is_special ? path : destination->draft, "we");
    if (!destination->file)
        quit(EXIT_TROUBLE, "cannot write %s: %s", path, strerror(errno));
}

void destination_close(struct destination *destination) {
    bool has_failed = ferror(destination->file);
    if (fclose(destination->file) != 0 || has_failed ||
        (destination->draft && rename(destination->draft, destination->path) != 0))
        quit(EXIT_TROUBLE, "cannot write %s: %s", destination->path, strerror(errno));
}
