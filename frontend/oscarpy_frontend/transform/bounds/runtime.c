/* Support for checked accesses. Every name has a reserved prefix, since it joins the user's module.
 *
 * A pointer in a variable has its bounds in other variables. One that goes to memory, to a callee or to a
 * caller leaves them in a cache, under the slot that it went to. Where the cache has no answer, as after
 * the library has moved the pointer, the object is looked up by address. Memory that is no known object's
 * belongs to the library, and is not checked. */

typedef unsigned long Word;

enum { OBJECTS = 1 << 16, SLOTS = 1 << 12, MESSAGE = 1024 };
enum { STATIC, TRANSIENT, HEAP };

typedef struct {
    Word base, size;
    const char *name; /* null for the null pointer's empty object */
} Bounds;

typedef struct {
    Bounds bounds;
    Word born;
    int kind;
} Object;

typedef struct {
    Bounds bounds;
    Word slot, pointer, time;
} Kept;

void __oscar_fail(const char *message);
void *malloc(Word size), *calloc(Word count, Word size), *realloc(void *block, Word size);
void *aligned_alloc(Word alignment, Word size), *memalign(Word alignment, Word size);
int posix_memalign(void **block, Word alignment, Word size);
long getdelim(char **line, Word *size, int end, void *stream);
void free(void *block);

Object __bounds_objects[OBJECTS]; /* disjoint, in order of address */
Kept __bounds_kept[SLOTS];
Bounds __bounds_found;
Word __bounds_count, __bounds_time;
char __bounds_message[MESSAGE];
Word __bounds_length;

/* ---- Objects ---- */

/* How many objects start at or below `address`. */
Word __bounds_rank(Word address)
{
    Word low = 0, high = __bounds_count;
    while (low < high) {
        Word middle = (low + high) / 2;
        if (__bounds_objects[middle].bounds.base <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

Word __bounds_end(const Object *object) { return object->bounds.base + object->bounds.size; }

/* The object that holds `address`, or else ends there. */
Object *__bounds_object(Word address)
{
    Word rank = __bounds_rank(address);
    return rank && address <= __bounds_end(&__bounds_objects[rank - 1]) ? &__bounds_objects[rank - 1] : 0;
}

/* Makes the objects from `first` to before `last` into `count` entries. */
void __bounds_splice(Word first, Word last, Word count)
{
    Object *objects = __bounds_objects;
    if (first + count != last)
        __builtin_memmove(objects + first + count, objects + last, (__bounds_count - last) * sizeof *objects);
    __bounds_count += first + count - last;
}

/* Objects that the new one overlaps are dead, unless `merge` says that it shares their memory. */
void __bounds_add(Word base, Word size, const char *name, int kind, int merge)
{
    Object *objects = __bounds_objects;
    Word end = base + size, first = __bounds_rank(base), last = first;
    if (first && (base < __bounds_end(&objects[first - 1]) || base == objects[first - 1].bounds.base))
        first--;
    while (last < __bounds_count && objects[last].bounds.base < end)
        last++;
    if (first == last && __bounds_count == OBJECTS)
        return;
    if (merge && first < last && objects[first].bounds.base < base)
        base = objects[first].bounds.base;
    if (merge && first < last && __bounds_end(&objects[last - 1]) > end)
        end = __bounds_end(&objects[last - 1]);
    __bounds_splice(first, last, 1);
    objects[first] = (Object){{base, end - base, name}, ++__bounds_time, kind};
}

void __bounds_declare(Word base, Word size, const char *name) { __bounds_add(base, size, name, TRANSIENT, 0); }

void __bounds_argument(Word base, Word size, const char *name) { __bounds_add(base, size, name, TRANSIENT, 1); }

/* Starts a call of the entry. Only heap blocks are left from the call before. */
void __bounds_start(const Bounds *statics, Word count)
{
    Word blocks = 0;
    for (Word i = 0; i < __bounds_count; i++)
        if (__bounds_objects[i].kind == HEAP)
            __bounds_objects[blocks++] = __bounds_objects[i];
    __bounds_count = blocks;
    for (Word i = 0; i < count; i++)
        __bounds_add(statics[i].base, statics[i].size, statics[i].name, STATIC, 1);
}

/* ---- The heap ---- */

void *__bounds_allocated(void *block, Word size)
{
    if (block)
        __bounds_add((Word)block, size, "a heap block", HEAP, 0);
    return block;
}

void __bounds_released(Word block)
{
    Word rank = __bounds_rank(block);
    if (rank && __bounds_objects[rank - 1].bounds.base == block)
        __bounds_splice(rank - 1, rank, 0);
}

void __bounds_rename(Word block, const char *name)
{
    Object *object = __bounds_object(block);
    if (object && object->bounds.base == block)
        object->bounds.name = name;
}

void *__bounds_malloc(Word size) { return __bounds_allocated(malloc(size), size); }

void *__bounds_calloc(Word count, Word size) { return __bounds_allocated(calloc(count, size), count * size); }

void *__bounds_aligned_alloc(Word unit, Word size) { return __bounds_allocated(aligned_alloc(unit, size), size); }

void *__bounds_memalign(Word unit, Word size) { return __bounds_allocated(memalign(unit, size), size); }

int __bounds_posix_memalign(void **block, Word unit, Word size)
{
    int status = posix_memalign(block, unit, size);
    if (status == 0)
        __bounds_allocated(*block, size);
    return status;
}

void *__bounds_realloc(void *block, Word size)
{
    Word old = (Word)block;
    block = realloc(block, size);
    if (block || size == 0)
        __bounds_released(old);
    return __bounds_allocated(block, size);
}

long __bounds_getdelim(char **line, Word *size, int end, void *stream)
{
    __bounds_released((Word)*line);
    long length = getdelim(line, size, end, stream);
    __bounds_allocated(*line, *size);
    return length;
}

long __bounds_getline(char **line, Word *size, void *stream)
{
    return __bounds_getdelim(line, size, '\n', stream);
}

void __bounds_free(void *block)
{
    __bounds_released((Word)block);
    free(block);
}

/* ---- Pointers outside variables ---- */

Kept *__bounds_entry(Word slot) { return &__bounds_kept[(slot >> 3 ^ slot >> 15) % SLOTS]; }

void __bounds_keep(Word slot, Word pointer, Word base, Word size, const char *name)
{
    *__bounds_entry(slot) = (Kept){{base, size, name}, slot, pointer, __bounds_time};
}

void __bounds_copy(Word target, Word source, Word size)
{
    for (Word done = -target % 8; done + 8 <= size; done += 8) {
        Kept *to = __bounds_entry(target + done), *from = __bounds_entry(source + done);
        if (from->slot == source + done) {
            *to = *from;
            to->slot = target + done;
        } else if (to->slot == target + done) {
            to->slot = 0;
        }
    }
}

const Bounds *__bounds_look_up(Word pointer)
{
    const Object *object = __bounds_object(pointer);
    /* The library's own data may start where a static object ends. */
    if (!object || (object->kind == STATIC && pointer == __bounds_end(object))) {
        __bounds_found = (Bounds){0, pointer ? ~0ul : 0, pointer ? "all memory" : 0};
        return &__bounds_found;
    }
    __bounds_found = object->bounds;
    /* Where two objects meet, the pointer may be to the second or one past the first. */
    if (object > __bounds_objects && __bounds_end(object - 1) == pointer) {
        __bounds_found.base = object[-1].bounds.base;
        __bounds_found.size += object[-1].bounds.size;
    }
    return &__bounds_found;
}

const Bounds *__bounds_find(Word slot, Word pointer)
{
    const Kept *kept = __bounds_entry(slot);
    if (kept->slot == slot && kept->pointer == pointer) {
        const Object *object = __bounds_object(kept->bounds.base);
        if (!kept->bounds.name || (object && object->born <= kept->time))
            return &kept->bounds;
    }
    return __bounds_look_up(pointer);
}

/* For an argument or a result, whose slot the library passes on nothing through. */
const Bounds *__bounds_take(Word slot, Word pointer)
{
    const Bounds *bounds = __bounds_find(slot, pointer);
    __bounds_entry(slot)->slot = 0;
    return bounds;
}

/* ---- Checks ---- */

void __bounds_say(const char *text)
{
    while (*text && __bounds_length < MESSAGE - 1)
        __bounds_message[__bounds_length++] = *text++;
    __bounds_message[__bounds_length] = 0;
}

void __bounds_say_number(Word number)
{
    char digit[2] = {'0' + number % 10, 0};
    if (number >= 10)
        __bounds_say_number(number / 10);
    __bounds_say(digit);
}

void __bounds_say_bytes(Word count)
{
    __bounds_say_number(count);
    __bounds_say(count == 1 ? " byte" : " bytes");
}

void __bounds_report(long offset, Word bytes, Word size, const char *name, const char *access, const char *line)
{
    __bounds_length = 0;
    __bounds_say(access);
    __bounds_say(" of ");
    __bounds_say_bytes(bytes);
    __bounds_say(offset < 0 ? " at offset -" : " at offset ");
    __bounds_say_number(offset < 0 ? -(Word)offset : offset);
    if (name) {
        __bounds_say(" is outside ");
        __bounds_say(name);
        __bounds_say(", which has ");
        __bounds_say_bytes(size);
    } else {
        __bounds_say(" goes through a null pointer");
    }
    __bounds_say(line);
    __oscar_fail(__bounds_message);
}

void __bounds_check(Word address, Word bytes, Word base, Word size, const char *name, const char *access,
                    const char *line)
{
    Word offset = address - base;
    if (bytes && (offset > size || bytes > size - offset))
        __bounds_report(offset, bytes, size, name, access, line);
}
