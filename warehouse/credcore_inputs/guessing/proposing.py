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
    """Return the guessed settings for each section of credcore.toml, by the section's name.

    The key "" has the settings at the top level of the file.
    """
    from credcore_inputs.guessing.order import guess_settings
    from credcore_inputs.guessing.sample import read_sample

    if claims is None:
        return guess_settings(read_sample(experience, _header_score(*_AMOUNTS, "exposure")), None)
    policies = read_sample(experience, _header_score("exposure", "start", "end"))
    return guess_settings(policies, read_sample(claims, _header_score(*_AMOUNTS, "id")))


def _header_score(*roles: str) -> HeaderScore:
    """Return a function that rates a possible header row by how many of `roles` it seems to name.

    A role is a kind of column, such as `loss`. The score is always under 1, because two sheets that
    tie at 1 or more cause an error.
    """
    wanted = {"contract", "period", *roles}

    def score(headers: Sequence[str]) -> float:
        return len(wanted & set(roles_by_name(headers))) / (len(wanted) + 1)

    return score
