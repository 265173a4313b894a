#pragma once
#define _MALLOC_H 1
#include <features.h>
#include <bits/heap.h>
void *memalign(size_t, size_t);
size_t malloc_usable_size(void *);
