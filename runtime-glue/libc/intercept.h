/* The calls to glibc that the collector has to know of: see Note [Redirected]. */
#pragma once

/* As the collector starts, with no lock held that a library's constructor could want. Only the
 * first call does anything. */
void intercept_libc(void);
