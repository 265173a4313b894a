/* Reading a command line as GNU's getopt does: operands may stand among the options, and move to the end. */
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

char *optarg;
int optind = 1, opterr = 1, optopt = '?';

/* The letters of the current word that are yet to be read. */
static char *letters;
/* The operands that have been passed are words[first_operand] up to words[last_operand - 1]. */
static int first_operand = 1, last_operand = 1;

struct command {
    int count;
    char **words;
    const char *known; /* the short options */
    int is_quiet;      /* whether those begin with a colon */
};

#define COMPLAIN(command, ...) (opterr && !(command)->is_quiet ? fprintf(stderr, __VA_ARGS__) : 0)

static int is_operand(const char *word) { return word[0] != '-' || word[1] == 0; }

/* Moves the options that have been read to before the operands that were passed. */
static void gather_operands(char **words)
{
    if (last_operand > optind || first_operand == last_operand)
        first_operand = last_operand = optind;
    for (; last_operand < optind; first_operand++, last_operand++) {
        char *option = words[last_operand];
        for (int i = last_operand; i > first_operand; i--)
            words[i] = words[i - 1];
        words[first_operand] = option;
    }
}

/* Brings `optind` to the next word to read. Returns 0 at the end, with `optind` at the first operand. */
static int find_word(const struct command *command, int passes_operands)
{
    gather_operands(command->words);
    while (passes_operands && optind < command->count && is_operand(command->words[optind]))
        last_operand = ++optind;
    if (optind < command->count && strcmp(command->words[optind], "--") != 0)
        return 1;
    optind += optind < command->count;
    gather_operands(command->words);
    optind = last_operand = first_operand;
    return 0;
}

static int short_option(const struct command *command)
{
    int letter = *letters++;
    const char *entry = letter == ':' || letter == ';' ? NULL : strchr(command->known, letter);
    if (entry && entry[1] == ':' && *letters) {
        optarg = letters;
        letters = "";
    }
    if (*letters == 0) {
        letters = NULL;
        optind++;
    }
    if (entry == NULL) {
        COMPLAIN(command, "%s: invalid option -- '%c'\n", command->words[0], letter);
        optopt = letter;
        return '?';
    }
    if (entry[1] != ':' || entry[2] == ':' || optarg)
        return letter;
    if (optind < command->count) {
        optarg = command->words[optind++];
        return letter;
    }
    COMPLAIN(command, "%s: option requires an argument -- '%c'\n", command->words[0], letter);
    optopt = letter;
    return command->is_quiet ? ':' : '?';
}

/* The option of that name, or else the first whose name starts so. */
static const struct option *named(const struct option *options, const char *name, size_t length)
{
    const struct option *first = NULL;
    for (; options->name; options++)
        if (strncmp(options->name, name, length) == 0) {
            if (options->name[length] == 0)
                return options;
            first = first ? first : options;
        }
    return first;
}

/* Whether an abbreviation fits another option than `first`, which is then reported. */
static int is_ambiguous(const struct command *command, const struct option *first, const char *dashes,
                        const char *name, int long_only)
{
    size_t length = strcspn(name, "=");
    int rivals = 0;
    for (const struct option *other = first + 1; first->name[length] && other->name; other++) {
        int is_alike = other->has_arg == first->has_arg && other->flag == first->flag && other->val == first->val;
        if (strncmp(other->name, name, length) != 0 || (is_alike && !long_only))
            continue;
        if (rivals++ == 0)
            COMPLAIN(command, "%s: option '%s%s' is ambiguous; possibilities: '%s%s'", command->words[0], dashes,
                     name, dashes, first->name);
        COMPLAIN(command, " '%s%s'", dashes, other->name);
    }
    if (rivals)
        COMPLAIN(command, "\n");
    return rivals;
}

static int long_option(const struct command *command, const struct option *options, int *index, int long_only)
{
    char *program = command->words[0], *word = command->words[optind++];
    char *dashes = word[1] == '-' ? "--" : "-", *name = word + strlen(dashes), *end = name + strcspn(name, "=");
    const struct option *option = named(options, name, end - name);
    if (option == NULL)
        COMPLAIN(command, "%s: unrecognized option '%s'\n", program, word);
    if (option == NULL || is_ambiguous(command, option, dashes, name, long_only)) {
        optopt = 0;
        return '?';
    }
    if (*end && option->has_arg == no_argument) {
        COMPLAIN(command, "%s: option '%s%s' doesn't allow an argument\n", program, dashes, option->name);
        optopt = option->val;
        return '?';
    }
    if (!*end && option->has_arg == required_argument && optind == command->count) {
        COMPLAIN(command, "%s: option '%s%s' requires an argument\n", program, dashes, option->name);
        optopt = option->val;
        return command->is_quiet ? ':' : '?';
    }
    optarg = *end ? end + 1 : option->has_arg == required_argument ? command->words[optind++] : NULL;
    if (index)
        *index = option - options;
    if (option->flag)
        *option->flag = option->val;
    return option->flag ? 0 : option->val;
}

/* Whether getopt_long_only takes a word with one dash for a long option. */
static int looks_long(const struct command *command, const struct option *options, const char *name)
{
    return !strchr(command->known, *name) || (name[1] && named(options, name, strcspn(name, "=")));
}

static int next_option(int count, char *const *words, const char *known, const struct option *options,
                       int *index, int long_only)
{
    static int has_begun, is_strict;
    int order = *known == '+' || *known == '-' ? *known++ : 0;
    struct command command = {count, (char **)words, known, *known == ':'};
    if (optind == 0 || !has_begun) {
        first_operand = last_operand = optind += optind == 0;
        letters = NULL;
        optopt = has_begun ? optopt : 0;
        has_begun = 1;
        is_strict = getenv("POSIXLY_CORRECT") != NULL;
    }
    optarg = NULL;
    if (letters)
        return short_option(&command);
    if (!find_word(&command, !order && !is_strict))
        return -1;
    char *word = words[optind];
    if (is_operand(word)) {
        if (order != '-')
            return -1;
        optarg = words[optind++];
        return 1;
    }
    if (options && (word[1] == '-' || (long_only && looks_long(&command, options, word + 1))))
        return long_option(&command, options, index, long_only);
    letters = word + 1;
    return short_option(&command);
}

int getopt(int count, char *const *words, const char *known)
{
    return next_option(count, words, known, NULL, NULL, 0);
}

int getopt_long(int count, char *const *words, const char *known, const struct option *options, int *index)
{
    return next_option(count, words, known, options, index, 0);
}

int getopt_long_only(int count, char *const *words, const char *known, const struct option *options, int *index)
{
    return next_option(count, words, known, options, index, 1);
}
