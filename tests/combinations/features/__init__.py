"""One module for each kind of plan. Its `case(draw)` returns a `Case`, and its optional SHARE scales their number."""
