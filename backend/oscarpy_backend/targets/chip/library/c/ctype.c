/* A true answer is the bit that glibc gives, so that a program which prints one prints the same. */
#include <ctype.h>

#include "ascii.h"

static int is_graphic(int c) { return is_between(c, '!', '~'); }

int isblank(int c) { return c == ' ' || c == '\t'; }
int iscntrl(int c) { return (is_between(c, 0, 0x1f) || c == 0x7f) << 1; }
int ispunct(int c) { return (is_graphic(c) && digit_value(c) == NOT_A_DIGIT) << 2; }
int isalnum(int c) { return (digit_value(c) != NOT_A_DIGIT) << 3; }
int isupper(int c) { return is_upper(c) << 8; }
int islower(int c) { return is_lower(c) << 9; }
int isalpha(int c) { return is_lower(lower_case(c)) << 10; }
int isdigit(int c) { return is_digit(c) << 11; }
int isxdigit(int c) { return (digit_value(c) < 16) << 12; }
int isspace(int c) { return is_space(c) << 13; }
int isprint(int c) { return (is_graphic(c) || c == ' ') << 14; }
int isgraph(int c) { return is_graphic(c) << 15; }
int isascii(int c) { return is_between(c, 0, 0x7f); }
int toascii(int c) { return c & 0x7f; }

/* glibc takes a negative `char`, other than EOF, for the byte that it holds. */
static int as_byte(int c) { return is_between(c, -128, -2) ? c + 256 : c; }

int tolower(int c) { return lower_case(as_byte(c)); }
int toupper(int c) { return upper_case(as_byte(c)); }
