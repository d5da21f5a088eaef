/* FACADE's pool of locks. A record has one only while some facade holds it, so their number
 * does not grow with the data. A thread may take one that it holds. */
#pragma once

#include "records/pager.h"

struct record_lock;

/* Notes the cause of a failure. */
struct record_lock *locks_take(const struct page *page, size_t number);

void locks_give(struct record_lock *lock);
