/* The chip as the runtime sees it. The other macros in capitals come from machine/memory_map.py. */

typedef unsigned long word;

#define AT(address) (*(volatile long *)(address))
#define CONTROL(name) AT(CONTROL_BASE + 8 * CONTROL_##name)
#define BOOT(name) (((long *)CSM_BASE)[BOOT_##name])

/* The core ends each access before the next, so only the compiler needs to be kept from reordering. */
void __oscar_compiler_barrier(void);

/* Sets the DTU to move some rows, and returns the ticket. An empty transfer gives that of the one before it. */
long __oscar_transfer(long to, long from, long rows, long bytes, long stride);

void __oscar_fail(const char *message);
void __oscar_open_stack(void);
