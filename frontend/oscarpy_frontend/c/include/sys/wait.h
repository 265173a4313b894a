#pragma once
#include <sys/types.h>

#define WEXITSTATUS(status) ((status) >> 8 & 0xff)
#define WTERMSIG(status) ((status) & 0x7f)
#define WIFEXITED(status) (WTERMSIG(status) == 0)

pid_t wait(int *), waitpid(pid_t, int *, int);
