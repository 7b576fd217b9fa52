"""How many random problems a property test tries: a few in ``make test``, and all in ``make test-all-seeds``."""

import os

ALL = os.environ.get("SHAPEQP_ALL_SEEDS", "0") not in ("", "0")


def seeds(count, quick, first=0):
    """``count`` seeds, or only the ``quick`` ones: the first so many, or a list that covers each kind of problem.

    A seed that once found a fault is listed in its test beside these, so that it always runs.
    """
    if ALL or isinstance(quick, int):
        return range(first, first + (count if ALL else quick))
    return quick


def repeats(count, quick):
    """How many samples a simulation draws. Its thresholds are the same for both numbers."""
    return count if ALL else quick
