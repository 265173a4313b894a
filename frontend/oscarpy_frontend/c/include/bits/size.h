#pragma once
typedef unsigned long size_t;
#ifndef NULL
#define NULL ((void *)0)
#endif
