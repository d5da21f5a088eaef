/* External sort of lines, as two dataflow operators. Each split is sorted into a run in a file. The
 * runs are then merged, with an epoch for each frame of output. */
#include "benchmarks/frameworks/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    READ_BYTES = 8 << 10,
    FRAME_LINES = 1 << 15
};

/* What is left of it in the file. */
struct run {
    size_t offset, end;
};

static struct run *runs;
static size_t run_count, file_size;
static int file;
static collector_type cursor_type;
static uint64_t order_checksum;

static bool precedes(const struct string *a, const struct string *b) {
    int order = memcmp(a->text, b->text, a->length < b->length ? a->length : b->length);
    return order ? order < 0 : a->length < b->length;
}

/* Sorts `from` into `to`, which start out the same. */
static void merge_sort(struct string **from, struct string **to, size_t count) {
    if (count < 2)
        return;
    size_t half = count / 2;
    merge_sort(to, from, half);
    merge_sort(to + half, from + half, count - half);
    for (size_t i = 0, left = 0, right = half; i < count; i++) {
        bool takes_right = left == half || (right < count && precedes(from[right], from[left]));
        collector_store(&to[i], from[takes_right ? right++ : left++]);
    }
}

static void write_run(void *number) {
    struct string *lines = text_read_lines(*(const size_t *)number);
    size_t count = 0;
    size_t size = 0;
    for (const struct string *line = lines; line; line = line->next, count++)
        size += line->length + 1;
    struct string **sorted = collector_new_array(ref_type, count);
    struct string **spare = collector_new_array(ref_type, count);
    for (size_t i = 0; lines; lines = lines->next, i++) {
        collector_store(&sorted[i], lines);
        collector_store(&spare[i], lines);
    }
    merge_sort(spare, sorted, count);
    char *bytes = collector_new_array(byte_type, size);
    for (size_t i = 0, at = 0; i < count; at += sorted[i++]->length + 1)
        *(char *)mempcpy(bytes + at, sorted[i]->text, sorted[i]->length) = '\n';
    size_t offset = __atomic_fetch_add(&file_size, size, __ATOMIC_RELAXED);
    write_fully(file, bytes, size, offset);
    runs[*(const size_t *)number] = (struct run){offset, offset + size};
}

/* A block of the run, and how much of it has been taken. */
struct cursor {
    struct string *line;
    char *block;
    struct run *run;
    size_t taken, size;
};

/* Reads the line at the run's offset, without consuming it. False at the run's end. */
static bool peek(struct cursor *cursor) {
    size_t left = cursor->run->end - cursor->run->offset;
    const char *end =
        cursor->size ? memchr(cursor->block + cursor->taken, '\n', cursor->size - cursor->taken)
                     : NULL;
    for (size_t size = READ_BYTES; left && !end; size *= 8) {
        cursor->taken = 0;
        cursor->size = size < left ? size : left;
        collector_store(&cursor->block, collector_new_array(byte_type, cursor->size));
        read_fully(file, cursor->block, cursor->size, cursor->run->offset);
        end = memchr(cursor->block, '\n', cursor->size);
    }
    const char *start = cursor->block + cursor->taken;
    if (end)
        collector_store(&cursor->line, text_new_string(start, (size_t)(end - start)));
    return end;
}

static void sift_down(struct cursor **heap, size_t at, size_t count) {
    struct cursor *sinking = heap[at];
    for (size_t child; (child = 2 * at + 1) < count; at = child) {
        child += child + 1 < count && precedes(heap[child + 1]->line, heap[child]->line);
        if (!precedes(heap[child]->line, sinking->line))
            break;
        collector_store(&heap[at], heap[child]);
    }
    collector_store(&heap[at], sinking);
}

/* Sets `*has_more`. */
static void merge_frame(void *has_more) {
    struct cursor **heap = collector_new_array(ref_type, run_count);
    size_t count = 0;
    for (size_t i = 0; i < run_count; i++) {
        collector_store(&heap[count], collector_new(cursor_type));
        heap[count]->run = &runs[i];
        count += peek(heap[count]);
    }
    for (size_t at = count / 2; at--;)
        sift_down(heap, at, count);
    for (size_t left = FRAME_LINES + run_count * READ_BYTES / 32; left && count; left--) {
        struct cursor *least = heap[0];
        emit_line(least->line->text, least->line->length);
        order_checksum = 31 * order_checksum + least->line->length;
        least->taken += least->line->length + 1;
        least->run->offset += least->line->length + 1;
        if (!peek(least))
            collector_store(&heap[0], heap[--count]);
        sift_down(heap, 0, count);
    }
    *(bool *)has_more = count;
}

PROGRAM(sort) {
    run_count = text_open(input);
    cursor_type =
        collector_define("cursor", sizeof(struct cursor),
                         COLLECTOR_REF(struct cursor, line) | COLLECTOR_REF(struct cursor, block));
    runs = checked(calloc(run_count + 1, sizeof *runs));
    file = new_scratch_file();
    run_tasks("run", run_count, write_run);
    for (bool has_more = true; has_more;)
        collector_epoch("merge", merge_frame, &has_more);
    printf("order %016lx, ", (unsigned long)order_checksum);
}
