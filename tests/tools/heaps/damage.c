/* Copies a small snapshot with one bit flipped and its checksum repaired.
 *
 * Usage: damage SEED <SNAPSHOT >COPY */
#include "tests/tools/heaps/checksum.h"

#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    static uint8_t bytes[1 << 20];
    size_t size = fread(bytes, 1, sizeof bytes, stdin);
    if (argc != 2 || !size)
        return EXIT_FAILURE;
    srandom((unsigned)strtoul(argv[1], NULL, 10));
    size_t at = (size_t)random() % size;
    bytes[at] ^= (uint8_t)(1 << random() % 8);
    checksum_repair(bytes, size);
    return fwrite(bytes, 1, size, stdout) != size;
}
