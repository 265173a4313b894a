#include <limits.h>
#include <stdatomic.h>
#include <stdio.h>

#define SHOW(call) do { long result = (long)(call); printf("%s = %ld, then %ld\n", #call, result, (long)x); } while (0)
#define UPDATES(word)                                                                   \
    SHOW(__atomic_fetch_##word(&x, 0x1234, __ATOMIC_RELAXED));                          \
    SHOW(__atomic_##word##_fetch(&x, -77, __ATOMIC_SEQ_CST));                           \
    SHOW(__sync_fetch_and_##word(&x, INT_MAX));                                         \
    SHOW(__sync_##word##_and_fetch(&x, 0x5a))
#define ALL(type)                                                                       \
    do {                                                                                \
        type x = 100, other = 9, old;                                                   \
        UPDATES(add); UPDATES(xor); UPDATES(nand); UPDATES(sub); UPDATES(and); UPDATES(or); \
        SHOW(__atomic_exchange_n(&x, -3, __ATOMIC_ACQ_REL));                            \
        SHOW(__sync_val_compare_and_swap(&x, -3, 4));                                   \
        SHOW(__sync_bool_compare_and_swap(&x, 5, 6));                                   \
        SHOW(__atomic_compare_exchange_n(&x, &other, 7, 0, 5, 5));                      \
        SHOW(__atomic_compare_exchange_n(&x, &other, 7, 0, 5, 5));                      \
        SHOW((__atomic_exchange(&x, &other, &old, 5), old));                            \
        SHOW(__atomic_compare_exchange(&x, &other, &old, 0, 5, 5));                     \
        SHOW((__atomic_store(&x, &other, 5), __atomic_load(&x, &old, 5), old));         \
        SHOW(__sync_lock_test_and_set(&x, 1));                                          \
        SHOW((__sync_lock_release(&x), __sync_synchronize(), __atomic_load_n(&x, 2)));  \
    } while (0)

struct frame { char kind; atomic_int users; _Atomic(unsigned char) flags; int *_Atomic row; };
static atomic_flag busy = ATOMIC_FLAG_INIT;
static _Atomic double sum = 0.5;

int main(void)
{
    ALL(signed char);
    ALL(unsigned short);
    ALL(long);

    int rows[8] = {1, 2, 3, 4, 5, 6, 7, 8}, expected = 5;
    struct frame frame = {'I', INT_MAX, 255, rows};
    atomic_int x = ATOMIC_VAR_INIT(3);
    SHOW(++frame.users);
    SHOW(frame.flags += 2);
    SHOW(*++frame.row + sizeof frame);
    SHOW(*(int *)__sync_add_and_fetch(&frame.row, 2 * sizeof(int)));
    SHOW(*(int *)__atomic_sub_fetch(&frame.row, sizeof(int), __ATOMIC_RELAXED));
    SHOW(sum = sum * 9);
    SHOW(atomic_fetch_sub(&x, 1));
    SHOW(atomic_fetch_or_explicit(&x, 8, memory_order_release));
    SHOW(atomic_compare_exchange_strong(&x, &expected, 1));
    SHOW(atomic_compare_exchange_strong(&x, &expected, 1));
    SHOW((atomic_store(&x, expected), atomic_thread_fence(memory_order_acquire), atomic_exchange(&x, 6)));
    SHOW(atomic_flag_test_and_set(&busy));
    SHOW(atomic_flag_test_and_set(&busy));
    SHOW((atomic_flag_clear(&busy), atomic_flag_test_and_set(&busy)));
    SHOW(atomic_is_lock_free(&x) + _Generic(atomic_load(&x), int: 10, default: 20));
    return 0;
}
