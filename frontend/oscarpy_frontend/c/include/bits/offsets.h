#pragma once
typedef long ssize_t, off_t;
