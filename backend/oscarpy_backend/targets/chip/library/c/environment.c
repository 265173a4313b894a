/* The simulator's environment. A variable is fetched when the program first asks for it. */
#include <stdlib.h>
#include <string.h>

#include "system.h"

/* "NAME=value", or "NAME" for one that the program has removed. The newest of a name holds. */
struct variable {
    char *text;
    struct variable *older;
};

static struct variable *variables;

int putenv(char *text)
{
    struct variable *variable = malloc(sizeof *variable);
    if (variable == NULL)
        return -1;
    *variable = (struct variable){text, variables};
    variables = variable;
    return 0;
}

/* Adds the variable, and returns the room for its value of `size` bytes. */
static char *add(const char *name, size_t size)
{
    size_t length = strlen(name);
    char *text = malloc(length + 1 + size);
    if (text == NULL || putenv(text) < 0) {
        free(text);
        return NULL;
    }
    memcpy(text, name, length);
    text[length] = size ? '=' : 0;
    return text + length + 1;
}

static int is_name(const char *name) { return name && *name && !strchr(name, '='); }

char *getenv(const char *name)
{
    size_t length = strlen(name);
    for (struct variable *variable = variables; variable; variable = variable->older) {
        char *text = variable->text;
        if (strncmp(text, name, length) == 0 && (text[length] == '=' || text[length] == 0))
            return text[length] ? text + length + 1 : NULL;
    }
    long size = SYSTEM(GETENV, name);
    char *value = size > 0 ? add(name, size) : NULL;
    if (value)
        SYSTEM(GETENV, name, value, size);
    return value;
}

int setenv(const char *name, const char *value, int replaces)
{
    if (!is_name(name))
        return checked(-EINVAL);
    if (!replaces && getenv(name))
        return 0;
    char *room = add(name, strlen(value) + 1);
    return room && strcpy(room, value) ? 0 : -1;
}

int unsetenv(const char *name) { return !is_name(name) ? checked(-EINVAL) : add(name, 0) ? 0 : -1; }
