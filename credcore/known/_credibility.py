"""The classical blend of own experience and the collective."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Credibility:
    """`premium` = z·(own experience) + (1 − z)·`collective`, with z = n / (n + k)."""

    premium: float
    z: float
    k: float
    collective: float


def blended(own: float, volume: float, k: float, collective: float) -> Credibility:
    z = volume / (volume + k) if volume else 0.0
    return Credibility(z * own + (1 - z) * collective, z, k, collective)


def credibility_constant(within: float, between: float) -> float:
    """k, which is infinite where the risks do not differ."""
    return within / between if between else float("inf")
