#pragma once
#define _SYS_FILE_H 1
#include <features.h>
#include <fcntl.h>
