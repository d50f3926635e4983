"""Guesses at the settings that a new user's files need, from their headers and values."""

from credcore_inputs.guessing.guesses import Guess, Proposal
from credcore_inputs.guessing.names import roles_by_name
from credcore_inputs.guessing.proposing import propose

__all__ = ["Guess", "Proposal", "propose", "roles_by_name"]
