"""A tensor-product level as one loop that takes a block of rows through the steps of all its axes in registers.

Each axis is a delay line: fed the extended signal pair by pair, it computes every value once and remembers the few that
later pairs read. Along the last axis those stay in registers, and across rows in scratch. A delay line must warm up on
the pairs before its first result, and what it gives meanwhile is thrown away.
"""
