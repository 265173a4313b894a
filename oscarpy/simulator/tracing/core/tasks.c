/* Tasks, and the critical path through them.

   A PE's path grows with its own work. A task starts from the path at its fork, or at the end of the tasks
   that it depends on, whichever PE runs it and when. A wait takes on the path of the post that it needed,
   and a barrier the longest of all. So the path at the end is the time that enough PEs would need. */

#include "trace.h"

static long evaluate(const struct pe *pe, const struct value *value)
{
    long sum = pe->registers[value->base] + value->offset;
    return value->is_address ? *(long *)(pe->ldm + (sum - LDM_BASE)) : sum;
}

/* Teams that run the same code side by side are told apart by the PE that leads each. */
static long *finished(const struct trace *trace, const struct pe *pe, long task)
{
    const struct tracer *tracer = trace->tracers[pe->number];
    return &trace->finished[64 * task + (tracer->level == tracer->first_level ? tracer->leader : pe->number)];
}

void end_task(struct trace *trace, const struct pe *pe)
{
    struct tracer *tracer = trace->tracers[pe->number];
    long level = --tracer->level;
    struct open_task *task = &tracer->open[level];
    struct span *span = &task->span, *total = &trace->totals[span->label];
    span->end = tracer->time;
    for (int part = 0; part < PARTS; part++)
        span->parts[part] = tracer->parts[part] - span->parts[part];
    if (span->amount > 0) {
        record(trace->tasks, span);
        add_to(total, span);
        total->end += span->end - span->start;
        total->first = MAX(total->first, span->end - span->start);
    }
    long path = task->path + (tracer->path - task->path) / MAX(span->amount, 1);
    long *finish = finished(trace, pe, span->label);
    *finish = MAX(*finish, path);
    tracer->longest_path[level] = MAX(tracer->longest_path[level], path);
    tracer->path = tracer->fork_path[level];
}

void pass_mark(struct trace *trace, const struct pe *pe, const struct mark *mark)
{
    struct tracer *tracer = trace->tracers[pe->number];
    if (tracer->level > tracer->first_level && tracer->open[tracer->level - 1].team == mark->team)
        end_task(trace, pe);
    long level = tracer->level;
    if (mark->task < 0 || level == LEVELS)
        return;
    if (!tracer->fork_path[level])
        tracer->fork_path[level] = tracer->path;
    tracer->path = tracer->fork_path[level];
    for (const long *each = trace->predecessors + trace->predecessors[mark->task]; *each >= 0; each++)
        tracer->path = MAX(tracer->path, *finished(trace, pe, *each));

    struct open_task *task = &tracer->open[tracer->level++];
    task->team = mark->team;
    task->path = tracer->path;
    task->span = (struct span){LEVELS * pe->number + level, mark->task, tracer->time, 0, 1};
    task->span.site = SITE(tracer->context, -1);
    task->span.first = evaluate(pe, &mark->first);
    task->span.amount = evaluate(pe, &mark->count);
    for (int part = 0; part < PARTS; part++)
        task->span.parts[part] = tracer->parts[part];
}

void note_post(struct trace *trace, const struct pe *pe, long owner, long offset, long value, long site)
{
    struct tracer *sender = trace->tracers[pe->number], *receiver = trace->tracers[owner];
    struct post post = {offset, value, sender->path, site, sender->level, pe->number};
    receiver->received[receiver->stores++ % POSTS] = post;
    receiver->posts += sender != receiver;
    receiver->dsm_end = MAX(receiver->dsm_end, offset + 8);
}

/* The first post that took the word to the threshold; 0 if none was needed, or it is long past. */
const struct post *awaited_post(const struct tracer *tracer, long offset, long threshold)
{
    const struct post *found = 0;
    for (long i = tracer->stores - 1; i >= MAX(tracer->stores - POSTS, 0); i--) {
        const struct post *post = &tracer->received[i % POSTS];
        if (post->offset != offset)
            continue;
        if (post->value < threshold)
            return found;
        found = post;
    }
    return threshold > 0 ? found : 0;
}

void join_paths(const struct machine *machine, struct tracer *tracer, u64 members)
{
    for (long i = 0; i < machine->pe_count; i++) {
        struct tracer *member = machine->trace->tracers[i];
        if (members >> i & 1) {
            long longest = member->level < LEVELS ? member->longest_path[member->level] : 0;
            tracer->path = MAX(tracer->path, MAX(member->path, longest));
        }
    }
    if (tracer->level < LEVELS)
        tracer->fork_path[tracer->level] = tracer->longest_path[tracer->level] = 0;
}
