#pragma once
typedef int wchar_t;
