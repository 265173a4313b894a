#pragma once
#define _SYS_TYPES_H 1
#define __BIT_TYPES_DEFINED__ 1
#include <features.h>
#include <bits/offsets.h>
#include <bits/signed.h>
#include <bits/size.h>
#include <bits/time.h>

typedef unsigned char u_char, u_int8_t;
typedef unsigned short u_short, ushort, u_int16_t;
typedef unsigned u_int, uint, u_int32_t, mode_t, uid_t, gid_t, useconds_t;
typedef unsigned long u_long, ulong, u_int64_t, dev_t, ino_t;
typedef int pid_t;
typedef char *caddr_t;
