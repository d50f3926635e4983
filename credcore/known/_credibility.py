"""Bühlmann's credibility formula for one risk whose structure parameters are known."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Credibility:
    """A credibility premium, with the figures that make it up.

    `premium` = z·(own experience) + (1 − z)·`collective`. z = n / (n + k), where n is the volume
    of experience, such as the number of periods.
    """

    premium: float
    z: float
    k: float
    collective: float


def buhlmann_credibility(own: float, volume: float, k: float, collective: float) -> Credibility:
    """Return a risk's Bühlmann credibility premium, with z = `volume` / (`volume` + `k`).

    `own` is the risk's own mean loss, and `collective` is the collective premium.
    """
    z = volume / (volume + k) if volume else 0.0
    return Credibility(z * own + (1 - z) * collective, z, k, collective)


def credibility_constant(within: float, between: float) -> float:
    """Return k, the within variance over the between variance, or infinity if the latter is 0."""
    return within / between if between else float("inf")
