/* For naming a thread. */
#pragma once
#define _SYS_PRCTL_H 1
#include <features.h>

#define PR_SET_NAME 15
#define PR_GET_NAME 16

int prctl(int, ...);
