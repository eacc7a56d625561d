"""A learnt value in words, with no more digits than its uncertainty warrants."""

from math import degrees, floor, inf, log10

from lg_estimator.learning.learnt import Learnt

_MOST_DECIMALS = 9


def decimals(stddev: float) -> int:
    """That show two digits of it."""
    return min(max(1 - floor(log10(stddev)), 0), _MOST_DECIMALS) if 0 < stddev < inf else 3


def rounded(learnt: Learnt) -> float:
    return round(learnt.value, decimals(learnt.stddev)) + 0.0  # the sum turns -0 into 0


def worded(learnt: Learnt, sign: str = "+-") -> str:
    places = decimals(learnt.stddev)
    return f"{rounded(learnt):.{places}f} {sign} {learnt.stddev:.{places}f} {learnt.unit}".rstrip()


def readable(learnt: Learnt) -> Learnt:
    """With an angle in degrees."""
    return Learnt(degrees(learnt.value), degrees(learnt.stddev), "deg") if learnt.unit == "rad" else learnt
