"""The long form: draw cases until the time is up, and report every failure. With --number, repeat one case."""

import argparse
import collections
import faulthandler
import itertools
import os
import random
import sys
import tempfile
import time
import traceback

from tests.combinations.routes import FEATURES, ROUTES, check


def run(features, routes, seed, seconds):
    """Give each pair of a feature and a route an equal share of the time. Returns the number of failures."""
    spent = dict.fromkeys(itertools.product(features, routes), 0.0)
    plans, calls, failures = collections.Counter(), collections.Counter(), 0
    while sum(spent.values()) < seconds:
        feature, route = pair = min(spent, key=spent.get)
        if route == "kernels":  # a crash leaves no time to say what ran
            print(f"--feature {feature} --route {route} --seed {seed} --number {plans[pair]}", flush=True)
        start = time.process_time()
        try:
            calls[pair] += check(feature, route, seed, plans[pair])
        except Exception:
            failures += 1
            traceback.print_exc(limit=-2, file=sys.stdout)
        plans[pair] += 1
        spent[pair] += time.process_time() - start
    for pair in spent:
        print(f"{' '.join(pair):36}{plans[pair]:7} plans{calls[pair]:7} calls")
    print(f"seed {seed}: {plans.total()} plans, {calls.total()} calls, {failures} failures")
    return failures


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.combinations", description=__doc__)
    parser.add_argument("--seed", type=int, default=random.randrange(1, 10**6), help="by default a new one")
    parser.add_argument("--minutes", type=float, default=10, help="of CPU time")
    parser.add_argument("--feature", nargs="+", choices=FEATURES, default=FEATURES)
    parser.add_argument("--route", nargs="+", choices=ROUTES, default=ROUTES)
    parser.add_argument("--number", type=int)
    options = parser.parse_args()
    faulthandler.enable()
    with tempfile.TemporaryDirectory(prefix="latticewave-tests-") as folder:
        os.environ["LATTICEWAVE_CACHE_DIR"] = os.environ.get("LATTICEWAVE_TEST_CACHE", folder)
        if options.number is None:
            return run(options.feature, options.route, options.seed, 60 * options.minutes) > 0
        for feature, route in itertools.product(options.feature, options.route):
            check(feature, route, options.seed, options.number, print)
        return 0


sys.exit(main())
