/* Classes of characters in the "C" locale, the only one on the chip. */
#pragma once

static inline int is_between(int c, int first, int last) { return c >= first && c <= last; }
static inline int is_digit(int c) { return is_between(c, '0', '9'); }
static inline int is_upper(int c) { return is_between(c, 'A', 'Z'); }
static inline int is_lower(int c) { return is_between(c, 'a', 'z'); }
static inline int is_space(int c) { return c == ' ' || is_between(c, '\t', '\r'); }
static inline int lower_case(int c) { return is_upper(c) ? c - 'A' + 'a' : c; }
static inline int upper_case(int c) { return is_lower(c) ? c - 'a' + 'A' : c; }

enum { NOT_A_DIGIT = 36 };

static inline int digit_value(int c)
{
    return is_digit(c) ? c - '0' : is_lower(lower_case(c)) ? lower_case(c) - 'a' + 10 : NOT_A_DIGIT;
}

static inline const char *after_spaces(const char *text)
{
    while (is_space(*text))
        text++;
    return text;
}

static inline const char *after_sign(const char *text) { return text + (*text == '-' || *text == '+'); }

static inline int has_hexadecimal_prefix(const char *text)
{
    return text[0] == '0' && lower_case(text[1]) == 'x';
}
