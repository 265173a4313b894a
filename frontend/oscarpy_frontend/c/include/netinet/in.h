#pragma once
#define _NETINET_IN_H 1
#include <features.h>
#include <endian.h>
#include <stdint.h>

/* Byte order only, which is what codecs include this for. */
#define htons(x) htobe16(x)
#define ntohs(x) be16toh(x)
#define htonl(x) htobe32(x)
#define ntohl(x) be32toh(x)
