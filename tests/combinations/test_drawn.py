"""The short form: the first cases of seed 0."""

import pytest

from tests.combinations.routes import FEATURES, check

PLANS = {"interpreter": 70, "chunks": 15, "kernels": 4}
"""How many a feature draws for each route, before its SHARE."""


def count(feature, route):
    return max(1, round(PLANS[route] * getattr(FEATURES[feature], "SHARE", 1)))


@pytest.mark.parametrize("route", ["interpreter", "chunks"])
@pytest.mark.parametrize("feature", FEATURES)
def test_drawn_plans_match_their_references(feature, route):
    for number in range(count(feature, route)):
        check(feature, route, 0, number)


@pytest.mark.parametrize(("feature", "number"), [(name, k) for name in FEATURES for k in range(count(name, "kernels"))])
def test_kernels_stay_between_unreadable_pages(feature, number):
    """Each is a test of its own, so that a crash names it."""
    check(feature, "kernels", 0, number)
