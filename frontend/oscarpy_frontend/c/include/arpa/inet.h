#pragma once
#define _ARPA_INET_H 1
#include <features.h>
#include <netinet/in.h>
