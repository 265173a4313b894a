"""Vector code for sums over small blocks of narrow integers. `packs` has that for transforms and filters.

`regions` runs short constant loops and straight-line code symbolically (`execute`, over `terms`), so that
how they were spelled no longer matters, and finds rows of like lanes in what they compute (`blocks`).
Each block becomes a routine, whose LLVM text `variants`, `rows` and `lanes` write. Once LLVM has inlined
the code round it, `sites` decides what stays in registers and whether an exit may be tested less often:
it reads the code through `ssa`, asks `pruning` for the proof, and changes the calls through `edits`.
`splitting` tidies the loops round blocks. Long loops are left to LLVM's vectoriser, which `division` helps.
"""
