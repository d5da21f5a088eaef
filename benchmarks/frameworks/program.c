#include "benchmarks/frameworks/program.h"

#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MOST_PROGRAMS = 32,
    MOST_THREADS = 256,
    LONGEST_FORMATTED = 512
};

static struct {
    const char *name;
    void (*run)(const char *input);
} programs[MOST_PROGRAMS];
static size_t program_count;

const char *peer_name;
size_t thread_total;
collector_type byte_type, ref_type;

void program_register(const char *name, void (*run)(const char *input)) {
    programs[program_count].name = name;
    programs[program_count++].run = run;
}

/* ---- Threads ---- */

static pthread_barrier_t turnstile;
static void (*thread_work)(void);
__thread size_t own_number;

static void *serve(void *number) {
    own_number = (size_t)number;
    collector_attach_thread();
    while (pthread_barrier_wait(&turnstile), thread_work) {
        thread_work();
        pthread_barrier_wait(&turnstile);
    }
    return NULL;
}

void run_on_threads(void (*work)(void)) {
    thread_work = work;
    pthread_barrier_wait(&turnstile);
    work();
    pthread_barrier_wait(&turnstile);
}

static struct tasks {
    const char *name;
    size_t count, next;
    void (*run)(void *number);
} tasks;

static void take_tasks(void) {
    for (size_t number;
         (number = __atomic_fetch_add(&tasks.next, 1, __ATOMIC_RELAXED)) < tasks.count;)
        collector_epoch(tasks.name, tasks.run, &number);
}

void run_tasks(const char *name, size_t count, void (*task)(void *number)) {
    tasks = (struct tasks){name, count, 0, task};
    run_on_threads(take_tasks);
}

/* ---- Output ---- */

static FILE *output;

static struct { _Alignas(64) uint64_t lines, checksum; } tallies[MOST_THREADS];

void emit_line(const char *text, size_t length) {
    uint64_t hash = length;
    for (size_t at = 0; at < length; at += sizeof hash) {
        uint64_t bytes = 0;
        if (at + sizeof bytes <= length)
            memcpy(&bytes, text + at, sizeof bytes);
        else
            for (size_t i = at; i < length; i++)
                bytes = bytes << 8 | (unsigned char)text[i];
        hash = (hash ^ hash >> 29 ^ bytes) * UINT64_C(0x9e3779b97f4a7c15);
    }
    tallies[own_number].lines++;
    tallies[own_number].checksum += hash;
    if (output) {
        flockfile(output);
        fwrite(text, 1, length, output);
        putc('\n', output);
        funlockfile(output);
    }
}

void emit_format(const char *format, ...) {
    char line[LONGEST_FORMATTED];
    va_list args;
    va_start(args, format);
    vsnprintf(line, sizeof line, format, args);
    va_end(args);
    emit_line(line, strlen(line));
}

static void finish_output(void) {
    for (size_t i = 1; i < thread_total; i++) {
        tallies[0].lines += tallies[i].lines;
        tallies[0].checksum += tallies[i].checksum;
    }
    if (tallies[0].lines)
        printf("%" PRIu64 " lines, checksum %016" PRIx64 "\n", tallies[0].lines,
               tallies[0].checksum);
    if (output && (ferror(output) || fclose(output) != 0))
        die("cannot write the output: %s", strerror(errno));
}

int main(int argc, char **argv) {
    size_t chosen = 0;
    while (argc > 1 && chosen < program_count && strcmp(argv[1], programs[chosen].name) != 0)
        chosen++;
    if (argc < 4 || argc > 5 || chosen == program_count) {
        for (size_t i = 0; i < program_count; i++)
            fprintf(stderr, "%s%c", programs[i].name, i + 1 < program_count ? ' ' : '\n');
        die("usage: PROGRAM THREADS INPUT [OUTPUT], with one of those programs");
    }
    thread_total = parse_count("the number of threads", argv[2], MOST_THREADS);
    if (argc == 5 && !(output = fopen(argv[4], "w")))
        die("cannot write %s: %s", argv[4], strerror(errno));
    const char *peer = strchr(program_invocation_short_name, '-');
    peer_name = peer ? peer + 1 : "";
    collector_start(peer_name);
    byte_type = collector_define("byte", 1, 0);
    ref_type = collector_define("reference", sizeof(void *), 1);

    pthread_t others[MOST_THREADS];
    size_t total = thread_total;
    pthread_barrier_init(&turnstile, NULL, (unsigned)total);
    for (size_t i = 1; i < total; i++)
        if (pthread_create(&others[i], NULL, serve, (void *)i) != 0)
            die("cannot start a thread");
    programs[chosen].run(argv[3]);
    thread_work = NULL;
    pthread_barrier_wait(&turnstile);
    for (size_t i = 1; i < total; i++)
        pthread_join(others[i], NULL);
    finish_output();
    return 0;
}
