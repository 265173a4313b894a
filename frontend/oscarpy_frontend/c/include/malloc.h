#pragma once
#include <bits/heap.h>
void *memalign(size_t, size_t);
size_t malloc_usable_size(void *);
