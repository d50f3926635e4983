"""The settings that an approval must meet."""

from credcore.settings import Settings


class Review(Settings):
    """What an approval needs. A run keeps these, so a later edit does not lift them."""

    second_person: bool = False
    """Whoever made the run, or one of its overrides, cannot approve it."""

    acknowledge: bool = False
    """A critical finding blocks approval until it is accepted, with a reason."""
