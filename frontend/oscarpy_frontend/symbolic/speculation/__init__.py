"""Work that the sequential program would not have done must be unable to fault, hang or be seen.

Whatever runs such work asks this package whether it may.

- `expressions`: an expression is evaluated where the source would not have evaluated it. That happens in a
  branch entered on a worker's own minimum, for a scalar kept in a variable, and for a split loop's bound.
- `hoisting`: a load that a loop may never make is made before it, for a count, a check or a window.
- `failures`: an iteration, a macro-task or a piece runs before an earlier `abort` or `assert` has passed.

Two kinds of work need no proof here, since they are held inside known memory at run time: a window is
clipped to its array or to the heap, and vector code passes a pruned exit only for rows inside an array.
"""
