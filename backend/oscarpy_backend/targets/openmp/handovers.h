/* Threads hand work over through counters that only grow. The thread that is waited for may need the
 * waiter's core, so a wait that lasts goes to sleep, where there are POSIX threads to do it with. */
#if defined(_OPENMP) && (defined(__unix__) || defined(__APPLE__) || defined(__MINGW32__))
#include <omp.h>
#include <pthread.h>
#define HANDOVER_SLEEPS
#define HANDOVER_QUEUE {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, 0}
#define HANDOVER_QUEUES HANDOVER_QUEUE, HANDOVER_QUEUE, HANDOVER_QUEUE, HANDOVER_QUEUE

static struct handover_queue {
    pthread_mutex_t lock;
    pthread_cond_t posted;
    int sleepers;
} handover_queues[16] = {HANDOVER_QUEUES, HANDOVER_QUEUES, HANDOVER_QUEUES, HANDOVER_QUEUES};

static inline struct handover_queue *handover_queue(int64_t *counter, int64_t count)
{
    return &handover_queues[((uintptr_t)counter / 64 * 5 + (uint64_t)count) % 16];
}
#endif

static inline int handover_reached(int64_t *counter, int64_t count)
{
    int64_t value;
    #pragma omp atomic read seq_cst
    value = *counter;
    return value >= count;
}

/* Unless the counter is there already, some thread must post exactly `count`. */
static inline void handover_wait(int64_t *counter, int64_t count)
{
#ifdef HANDOVER_SLEEPS
    /* If each thread can have a core, spin for about as long as it takes to be woken. */
    for (int32_t tries = 0; tries < 20000; tries++) {
        if (handover_reached(counter, count))
            return;
        if (tries == 500 && omp_get_num_threads() > omp_get_num_procs())
            break;
    }
    struct handover_queue *queue = handover_queue(counter, count);
    pthread_mutex_lock(&queue->lock);
    #pragma omp atomic update seq_cst
    queue->sleepers++;
    while (!handover_reached(counter, count))
        pthread_cond_wait(&queue->posted, &queue->lock);
    #pragma omp atomic update seq_cst
    queue->sleepers--;
    pthread_mutex_unlock(&queue->lock);
#else
    while (!handover_reached(counter, count))
        continue;
#endif
}

static inline void handover_post(int64_t *counter, int64_t count)
{
    (void)count; /* gcc does not count an atomic write as a use */
    #pragma omp atomic write seq_cst
    *counter = count;
#ifdef HANDOVER_SLEEPS
    /* A sleeper counts itself before it looks for the last time, so it sees this post or is seen here. */
    struct handover_queue *queue = handover_queue(counter, count);
    int sleepers;
    #pragma omp atomic read seq_cst
    sleepers = queue->sleepers;
    if (sleepers) {
        pthread_mutex_lock(&queue->lock);
        pthread_mutex_unlock(&queue->lock);
        pthread_cond_broadcast(&queue->posted);
    }
#endif
}
