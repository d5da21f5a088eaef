#include "base/launcher.h"
#include "tools/commands/commands.h"
#include "tools/commands/snapshot_file.h"
#include "tools/launch/child.h"
#include "tools/support/fail.h"

#include <sys/wait.h>

int command_run(const struct arguments *arguments) {
    const char *program = arguments->program[0];
    bool takes_snapshot = options.snapshot && arguments->shared.collector == COLLECTOR_YAK;
    if (takes_snapshot)
        snapshot_file_expect(options.snapshot);
    const char *obstacle = preload_obstacle(program);
    if (obstacle) /* it may yet start others that can be */
        complain("%s cannot be preloaded: %s", program, obstacle);
    const char *marker = child_scratch_folder();
    setenv(LAUNCHER_VARIABLE, marker, 1);
    preload_set(arguments->shared.collector);
    struct child child = {arguments->program, .takes_streams = true};
    child_run(&child);
    if (!obstacle && !WIFSIGNALED(child.status) && access(marker, F_OK) == 0)
        complain("%s %s", program, PRELOAD_UNUSED);
    if (takes_snapshot)
        snapshot_file_report(child.status);
    child_exit_like(child.status);
}
