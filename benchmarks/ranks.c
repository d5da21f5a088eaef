/* The word count on MPI ranks, each with a collector and a log of its own. Rank 0 adds up the rest.
 */
#include "benchmarks/programs/wordcount.h"

#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Each entry as its hash, its count and its text. */
static void send_dictionary(void) {
    char *bytes;
    size_t size;
    FILE *message = checked(open_memstream(&bytes, &size));
    FOR_EACH_ENTRY (entry, dictionary) {
        fwrite((const uint32_t[]){entry->hash, entry->count}, sizeof(uint32_t), 2, message);
        fwrite(entry->text, 1, strlen(entry->text) + 1, message);
    }
    if (fclose(message) != 0 || size > INT32_MAX)
        die("the dictionary does not fit in a message");
    MPI_Send(bytes, (int)size, MPI_BYTE, 0, 0, MPI_COMM_WORLD);
    free(bytes);
}

static void receive_dictionary(int rank) {
    MPI_Status status;
    int size;
    MPI_Probe(rank, 0, MPI_COMM_WORLD, &status);
    MPI_Get_count(&status, MPI_BYTE, &size);
    char *bytes = collector_new_array(byte_type, (size_t)size);
    MPI_Recv(bytes, size, MPI_BYTE, rank, 0, MPI_COMM_WORLD, &status);
    for (char *at = bytes; at < bytes + size; at += strlen(at) + 1) {
        uint32_t head[2];
        memcpy(head, at, sizeof head);
        table_add(dictionary, at += sizeof head, head[0], head[1]);
    }
}

PROGRAM(ranks) {
    int rank;
    int count;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &(int){0});
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &count);
    wordcount_count(input, (size_t)rank, (size_t)count);
    if (rank) {
        send_dictionary();
    } else {
        for (int other = 1; other < count; other++)
            receive_dictionary(other);
        wordcount_print();
    }
    MPI_Finalize();
}
