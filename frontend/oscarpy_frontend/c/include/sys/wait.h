#pragma once
#define _SYS_WAIT_H 1
#include <features.h>
#include <sys/types.h>

#define WEXITSTATUS(status) ((status) >> 8 & 0xff)
#define WTERMSIG(status) ((status) & 0x7f)
#define WIFEXITED(status) (WTERMSIG(status) == 0)

pid_t wait(int *), waitpid(pid_t, int *, int);
