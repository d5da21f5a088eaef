/* Puts a collector under the programs that this process starts. */
#pragma once

enum collector {
    COLLECTOR_BOEHM, /* and stock Lua */
    COLLECTOR_YAK,
    COLLECTOR_COUNT
};

extern const char *const preload_collector_names[COLLECTOR_COUNT];

/* Changes the environment. Exits if the library is nowhere to be found. */
void preload_set(enum collector collector);

/* A descriptor of the program as execvp would find it, or -1. */
int preload_open_program(const char *program);

/* Why the loader will preload nothing into the program, or NULL. */
const char *preload_obstacle(const char *program);

#define PRELOAD_UNUSED                                                                             \
    "never used libgc.so or Lua 5.4, so no collector was put in their place. It may have another " \
    "collector, or one of those linked in statically"
