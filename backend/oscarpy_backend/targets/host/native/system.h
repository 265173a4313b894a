/* What the run-time system needs from glibc and from the emitter, on x86-64 and AArch64 Linux. */

typedef struct { long words[64]; } jump_buffer;
typedef struct { long words[4]; } semaphore;
typedef struct { long words[8]; } thread_attributes;
typedef struct { unsigned long words[16]; } bit_set; /* of CPUs or of signals */

struct signal_action {
    void (*handler)(int, void *, void *);
    bit_set mask;
    int flags;
    void *restorer;
};

struct signal_stack {
    void *start;
    int flags;
    unsigned long size;
};

struct resource_limit {
    unsigned long current, maximum;
};

struct signal_event {
    long value;
    int signal, notify;
    long padding[6];
};

struct timer_setting {
    long period_seconds, period_nanoseconds, first_seconds, first_nanoseconds;
};

enum { SIGINT = 2, SIGSEGV = 11, SIGSTKFLT = 16, SIG_UNBLOCK = 1, CLOCK_MONOTONIC = 1, RLIMIT_STACK = 3 };
enum { SA_SIGINFO = 4, SA_ONSTACK = 1 << 27, SA_RESETHAND = 1 << 31 };
enum { FUTEX_WAIT_PRIVATE = 128, FUTEX_WAKE_PRIVATE = 129 };

#ifdef AARCH64
enum { FUTEX = 98, TIMER_CREATE = 107, TIMER_SETTIME = 110, TIMER_DELETE = 111 };
enum { STACK_POINTER_WORD = 54, PROGRAM_COUNTER_WORD = 55 }; /* of a ucontext_t */
#else
enum { FUTEX = 202, TIMER_CREATE = 222, TIMER_SETTIME = 223, TIMER_DELETE = 226 };
enum { STACK_POINTER_WORD = 20, PROGRAM_COUNTER_WORD = 21 };
#endif

int *__errno_location(void);
int __register_atfork(void (*before)(void), void (*parent)(void), void (*child)(void), void *library);
void _longjmp(jump_buffer *, int);
int __oscar_setjmp(jump_buffer *); /* _setjmp, which the front end refuses in a kernel */
void abort(void);
void *calloc(unsigned long, unsigned long);
int clock_gettime(int, long seconds_and_nanoseconds[2]);
int dladdr(const void *, void *information[4]);
int dprintf(int, const char *, ...);
void exit(int);
void _exit(int);
void free(void *);
char *getenv(const char *);
int getrlimit(int, struct resource_limit *);
int memcmp(const void *, const void *, unsigned long);
void *memset(void *, int, unsigned long);
int pthread_attr_destroy(thread_attributes *);
int pthread_attr_getstack(const thread_attributes *, unsigned long *lowest, unsigned long *size);
int pthread_attr_init(thread_attributes *);
int pthread_attr_setstacksize(thread_attributes *, unsigned long);
int pthread_create(unsigned long *, const thread_attributes *, void *(*)(void *), void *);
int pthread_getattr_np(unsigned long, thread_attributes *);
void *pthread_getspecific(unsigned);
int pthread_key_create(unsigned *, void (*)(void *));
int pthread_kill(unsigned long, int);
int pthread_once(int *, void (*)(void));
unsigned long pthread_self(void);
int pthread_setaffinity_np(unsigned long, unsigned long, const bit_set *);
int pthread_setspecific(unsigned, const void *);
int pthread_sigmask(int, const bit_set *, bit_set *);
int raise(int);
int sched_getaffinity(int, unsigned long, bit_set *);
int sched_getcpu(void);
int sched_setaffinity(int, unsigned long, const bit_set *);
int sched_yield(void);
int sem_init(semaphore *, int, unsigned);
int sem_post(semaphore *);
int sem_trywait(semaphore *);
int sem_wait(semaphore *);
int sigaction(int, const struct signal_action *, struct signal_action *);
int sigaltstack(const struct signal_stack *, struct signal_stack *);
int snprintf(char *, unsigned long, const char *, ...);
char *strdup(const char *);
long strtol(const char *, char **, int);
long syscall(long, ...);

/* The emitter's builtins. All are sequentially consistent. */
long __oscar_atomic_add(long *, long);
long __oscar_atomic_exchange(long *, long);
long __oscar_atomic_load(long *);
void __oscar_atomic_store(long *, long);
void __oscar_pause(void);
