#pragma once
#define _STRINGS_H 1
#include <features.h>
#include <bits/size.h>
int strcasecmp(const char *, const char *), strncasecmp(const char *, const char *, size_t);
int bcmp(const void *, const void *, size_t), ffs(int);
void bcopy(const void *, void *, size_t), bzero(void *, size_t);

/* Strict C99 programs may use these names for their own variables. */
#if defined _GNU_SOURCE || defined _DEFAULT_SOURCE
char *index(const char *, int), *rindex(const char *, int);
#endif
