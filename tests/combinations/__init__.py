"""Plans whose features are drawn all at once, checked against independent references.

A module in `features/` draws what is its own: a plan's arguments, and the reference for them. `routes.py` draws what
all plans share (machine, effort, direction, batch, order of memory, `out`, chunks) and runs the case on the
interpreter, through Dask, or on kernels between unreadable pages.

**To add a feature**, write one module in `features/` with a function ``case(draw)`` that returns a `Case`; it is found
by itself. `features/cosines.py` is a short example. Draw only arguments that must work, since a refusal is a failure.

A failure prints the command that repeats it. ``python -m tests.combinations --help`` describes the long form.
"""
