/* Places for memory that must stay contiguous as it grows.
 *
 * Note [Claims on addresses]. A reservation counts against `ulimit -v` and mlockall, however little
 * of it is used. So the collector reserves nothing. It claims a vacant range far from where the
 * kernel puts other mappings, and maps it piece by piece. Nothing keeps others out of a claim, but
 * a piece that is taken is only refused, as it would be for want of memory. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* A range that is vacant and overlaps no other claim, or 0. These take a leaf lock. */
uintptr_t address_space_claim(size_t size, size_t alignment);

/* Ends a claim, of which nothing is mapped any more. 0 is ignored. */
void address_space_release(uintptr_t start);
