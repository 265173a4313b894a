#pragma once
#include <bits/size.h>
#include <bits/wchar.h>
typedef long ptrdiff_t;
#define offsetof(type, member) __builtin_offsetof(type, member)
