#include "tools/launch/preload.h"

#include "tools/support/fail.h"
#include "tools/support/memory.h"

#include <elf.h>
#include <fcntl.h>
#include <limits.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

enum {
    MOST_INTERPRETERS = 4 /* of a script that runs a script */
};

const char *const preload_collector_names[COLLECTOR_COUNT] = {
    [COLLECTOR_BOEHM] = "boehm", [COLLECTOR_YAK] = "yak"};

/* The first of the folders that has the file, or NULL. A relative one starts at this program's own,
 * so that a build tree and a moved installation both work. */
static char *folder_with(const char *file, const char *const *folders, size_t count) {
    char own[PATH_MAX] = "./";
    if (realpath("/proc/self/exe", own))
        strrchr(own, '/')[1] = '\0';
    for (size_t i = 0; i < count; i++) {
        char *folder = formatted("%s%s", folders[i][0] == '/' ? "" : own, folders[i]);
        char *path = formatted("%s/%s", folder, file);
        char *found = access(path, R_OK) == 0 ? realpath(folder, NULL) : NULL;
        free(path);
        free(folder);
        if (found)
            return found;
    }
    return NULL;
}

static void add_to_list(const char *variable, const char *item, bool is_first) {
    const char *others = getenv(variable);
    char *list = others && *others
                     ? formatted("%s:%s", is_first ? item : others, is_first ? others : item)
                     : formatted("%s", item);
    setenv(variable, list, 1);
    free(list);
}

static const char *const library_folders[] = {".", "..", "../lib", LIBDIR};

static void preload_from(const char *folder, const char *library) {
    if (strpbrk(folder, ":;"))
        quit(EXIT_TROUBLE,
             "the loader cannot take a library from %s, which has a colon or semicolon", folder);
    bool has_space = strchr(folder, ' '); /* which LD_PRELOAD takes as a separator */
    char *path = formatted("%s/%s", folder, library);
    if (has_space)
        add_to_list("LD_LIBRARY_PATH", folder, true);
    add_to_list("LD_PRELOAD", has_space ? library : path, true);
    free(path);
}

/* Hosts find Lua's library in that folder first, and the preload swaps the interpreter. Returns
 * false if yak was built without Lua. */
static bool set_lua(enum collector collector) {
    const char *side = collector == COLLECTOR_YAK ? "yak-lua/yak" : "yak-lua/stock";
    char *file = formatted("%s/libyak-swap.so", side);
    char *top = folder_with(file, library_folders, COUNT_OF(library_folders));
    free(file);
    if (!top)
        return false;
    char *folder = formatted("%s/%s", top, side);
    preload_from(folder, "libyak-swap.so");
    add_to_list("LD_LIBRARY_PATH", folder, true);
    free(folder);
    free(top);
    return true;
}

void preload_set(enum collector collector) {
    static const char *const module_folders[] = {"guile", "../guile", "../share/guile/site/3.0",
                                                 GUILEDIR};
    bool has_lua = set_lua(collector);
    const char *library = collector == COLLECTOR_YAK ? "libyak-gc.so" : "libyak-record.so";
    char *folder = folder_with(library, library_folders, COUNT_OF(library_folders));
    if (folder)
        preload_from(folder, library);
    else if (!has_lua)
        quit(EXIT_TROUBLE, "cannot find %s beside this program or in %s", library, LIBDIR);
    free(folder);
    folder = folder_with("yak.scm", module_folders, COUNT_OF(module_folders));
    if (folder)
        add_to_list("GUILE_LOAD_PATH", folder, false);
    free(folder);
}

int preload_open_program(const char *program) {
    if (strchr(program, '/'))
        return open(program, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    for (const char *at = getenv("PATH"); at; at = strchr(at, ':') ? strchr(at, ':') + 1 : NULL) {
        int length = (int)strcspn(at, ":");
        char *path = formatted("%.*s%s%s", length, at, length ? "/" : "", program);
        int descriptor =
            access(path, X_OK) == 0 ? open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK) : -1;
        free(path);
        if (descriptor >= 0)
            return descriptor;
    }
    return -1;
}

static const char *obstacle_in_binary(int descriptor, const Elf64_Ehdr *header) {
    struct stat status;
    if (fstat(descriptor, &status) != 0)
        return NULL;
    if ((status.st_mode & S_ISUID && status.st_uid != getuid()) ||
        (status.st_mode & S_ISGID && status.st_gid != getgid()))
        return "it is setuid or setgid";
    if (getuid() != 0 && fgetxattr(descriptor, "security.capability", NULL, 0) > 0)
        return "it has file capabilities";
    if (header->e_ident[EI_CLASS] != ELFCLASS64)
        return "it is a 32-bit program";
    Elf64_Phdr segment;
    for (size_t i = 0; i < header->e_phnum; i++)
        if (pread(descriptor, &segment, sizeof segment,
                  (off_t)(header->e_phoff + i * header->e_phentsize)) != sizeof segment ||
            segment.p_type == PT_INTERP)
            return NULL;
    return "it is statically linked";
}

const char *preload_obstacle(const char *program) {
    union {
        Elf64_Ehdr header;
        char text[PATH_MAX];
    } start;
    for (int i = 0; i < MOST_INTERPRETERS; i++) {
        int descriptor = preload_open_program(program);
        if (descriptor < 0)
            return NULL;
        memset(&start, 0, sizeof start);
        bool is_binary = pread(descriptor, start.text, sizeof start.text - 1, 0) > 0 &&
                         memcmp(start.text, ELFMAG, SELFMAG) == 0;
        const char *obstacle = is_binary ? obstacle_in_binary(descriptor, &start.header) : NULL;
        close(descriptor);
        program = strncmp(start.text, "#!", 2) == 0 ? strtok(start.text + 2, " \t\r\n") : NULL;
        if (!program)
            return obstacle;
    }
    return NULL;
}
