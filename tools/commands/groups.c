#include "tools/commands/groups.h"

#include "tools/logs/rotation.h"

#include <stdlib.h>
#include <string.h>

static bool has_stem(const struct group *group, const char *stem) {
    char *own = group->is_named ? NULL : rotation_stem(group->paths.items[0]);
    bool is_same = own && strcmp(own, stem) == 0;
    free(own);
    return is_same;
}

/* Like names are not enough: gc.log.1 and gc.log.2 may be two runs, or two processes. One of them
 * must also begin in mid-run. A shell's pattern puts the files of a set side by side. */
void groups_join_rotated(group_list *groups, size_t least) {
    size_t kept = 0;
    for (size_t first = 0, end; first < groups->count; first = end) {
        struct group *leader = &groups->items[first];
        char *stem = rotation_stem(leader->paths.items[0]);
        struct group set = {0};
        for (end = first; end < groups->count && has_stem(&groups->items[end], stem); end++)
            LIST_PUSH(&set.paths, groups->items[end].paths.items[0]);
        end = max_size(end, first + 1);
        bool is_set = set.paths.count > 1 && kept + 1 + groups->count - end >= least &&
                      strcmp(set.paths.items[0], set.paths.items[1]) != 0 &&
                      rotation_is_among(set.paths.items, set.paths.count);
        for (size_t i = first; i < end; i++) {
            if (is_set)
                free(groups->items[i].paths.items);
            else
                groups->items[kept++] = groups->items[i];
        }
        if (is_set) {
            set.name = formatted("%s*", stem);
            groups->items[kept++] = set;
        } else {
            free(set.paths.items);
        }
        free(stem);
    }
    groups->count = kept;
}
