"""A tensor-product level as one loop that takes a block of rows through the steps of all its axes in registers.

Each axis is a delay line: it is fed the extended signal pair by pair, computes every value once, and remembers the few
that later pairs read. For CDF 5/3 it is fed x[2k + 1] and x[2k + 2], remembers x[2k] and d[k − 1], and gives

    d[k] = x[2k + 1] − (x[2k] + x[2k + 2])/2        s[k] = x[2k] + (d[k − 1] + d[k])/4

It must warm up on the two pairs before its first result, and what it gives meanwhile is discarded. On a plane:

    two rows of  →  the line along each row,  →  the line across the rows,  →  one row of each
    samples         remembering in registers     remembering in scratch        of the four bands

`lines` makes the delay lines, from lifting steps or from `rotations`. `layout` cuts the level into blocks, and
`records` lists their addresses. `row_loop` and `segments` deal with the ends of a row. `choice` says when a pipeline is
used.
"""
