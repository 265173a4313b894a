#pragma once
#define _STDDEF_H
#include <bits/size.h>
#include <bits/wchar.h>
typedef long ptrdiff_t;
#define offsetof(type, member) __builtin_offsetof(type, member)
