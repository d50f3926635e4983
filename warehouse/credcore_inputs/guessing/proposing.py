"""The entry point for guessing the settings of an experience file and any claims file.

Polars is imported only once there is a file to read.
"""

from collections.abc import Sequence

from credcore_inputs.formats.headers import HeaderScore
from credcore_inputs.formats.settings import FileSettings
from credcore_inputs.guessing.guesses import Proposal
from credcore_inputs.guessing.names import roles_by_name

_AMOUNTS = ("incurred", "loss", "paid")


def propose(experience: FileSettings, claims: FileSettings | None = None) -> dict[str, Proposal]:
    """Return the guesses for each table of credcore.toml. The key "" is the top level."""
    from credcore_inputs.guessing.order import guess_settings
    from credcore_inputs.guessing.sample import read_sample

    if claims is None:
        return guess_settings(read_sample(experience, _header_score(*_AMOUNTS, "exposure")), None)
    policies = read_sample(experience, _header_score("exposure", "start", "end"))
    return guess_settings(policies, read_sample(claims, _header_score(*_AMOUNTS, "id")))


def _header_score(*roles: str) -> HeaderScore:
    """Return a function that rates a header row by how many of the roles it suggests.

    The score is always under 1, so that two likely sheets do not cause an error.
    """
    wanted = {"contract", "period", *roles}

    def score(headers: Sequence[str]) -> float:
        return len(wanted & set(roles_by_name(headers))) / (len(wanted) + 1)

    return score
