"""The bytes that some code touches.

`model` has the one type, `Footprint`: rows and columns from an origin, all of them terms. `bounding` has the
one way to find it, `footprint_of`. A footprint holds every byte that its accesses can touch, and may hold
more. Its uses differ in the origin that they choose, and in what the bounds may name:

| module    | footprint of               | origin                         | bounds                |
|-----------|----------------------------|--------------------------------|-----------------------|
| `extents` | a whole loop               | fixed before the loop          | constants             |
| `hulls`   | a loop, or one iteration   | 0, or a step times the counter | known before the loop |
| `windows` | one iteration, in rows     | known as the iteration starts  | constants             |
| `patches` | a loop or a strip, in rows | fixed before the loop          | known before the loop |
| `bands`   | a loop, and each iteration | fixed, and moving at a rate    | constants             |

`groups` and `parts` choose the accesses that are bounded together. `covers` finds the opposite of a
footprint: bytes that are all sure to be touched.
"""
