"""The short and the long form of the tests. `make test` runs a part of the costly cases, and `make test-long` all."""

import collections
import os
import random

IS_LONG = bool(os.environ.get("LATTICEWAVE_TEST_LONG"))


def draws(count):
    """How many examples Hypothesis draws, from their number in the long form."""
    return count if IS_LONG else -(-count // 3)


def left_out(items):
    """The cases that the short form leaves out: of a test that is marked `sampled(n)`, all but one in n."""
    cases = collections.defaultdict(list)
    for item in [] if IS_LONG else items:
        if marker := item.get_closest_marker("sampled"):
            cases[item.nodeid.partition("[")[0], marker.args[0]].append(item)
    dropped = set()
    for (name, n), some in cases.items():
        dropped.update(random.Random(name).sample(some, len(some) * (n - 1) // n))
    return dropped
