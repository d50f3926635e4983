"""From a file of experience, and perhaps one of claims, to their settings.

Polars is imported only once there is a file to read.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from credcore_inputs.formats.settings import Form
from credcore_inputs.guessing.guesses import Proposal
from credcore_inputs.guessing.names import roles_by_name

if TYPE_CHECKING:
    from credcore_inputs.formats.tables import Score

_AMOUNTS = ("incurred", "loss", "paid")


def propose(experience: Form, claims: Form | None = None) -> dict[str, Proposal]:
    """By the table of credcore.toml, with "" for the top level."""
    from credcore_inputs.guessing.sample import sample_of
    from credcore_inputs.guessing.tables import proposals

    if claims is None:
        return proposals(sample_of(experience, _score(*_AMOUNTS, "exposure")), None)
    policies = sample_of(experience, _score("exposure", "start", "end"))
    return proposals(policies, sample_of(claims, _score(*_AMOUNTS, "id")))


def guess_columns(path: Path) -> tuple[list[str], dict[str, str]]:
    """The file's headers, and the header that seems to fill each role."""
    proposal = propose(Form(path=str(path)))["experience"]
    roles: dict[str, str] = {}
    for role, value in proposal.settings.items():
        if value in proposal.headers and value not in roles.values():
            roles[role] = value
    return proposal.headers, roles


def _score(*roles: str) -> Score:
    """Always under 1, so that two likely sheets are no error."""
    wanted = {"contract", "period", *roles}

    def score(headers: Sequence[str]) -> float:
        return len(wanted & set(roles_by_name(headers))) / (len(wanted) + 1)

    return score
