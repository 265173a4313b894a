"""Vector code for the transforms and filters of small blocks.

`regions` picks runs of statements, and `strips` makes some of long loops. `trace` runs each with its loops
unrolled and its calls followed, over `choices`, `floats` and `memory`. `graph` turns the result into single
operations, `packing` puts like operations side by side, and `writer` emits those packs, with `widths`,
`sums`, `routing` and `accesses`. `areas` gives the run-time tests under which loads may precede all stores.
"""
