#pragma once
#define _MEMORY_H 1
#include <features.h>
#include <string.h>
