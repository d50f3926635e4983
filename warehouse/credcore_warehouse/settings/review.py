"""The `[review]` settings, which are the rules for approving a run."""

from credcore.settings import Settings


class Review(Settings):
    """The rules for approving a run.

    They are stored with the run, so editing credcore.toml afterwards does not lift them.
    """

    second_person: bool = False
    """Require a second person: whoever made the run or any of its overrides cannot approve it."""

    acknowledge: bool = False
    """Block approval until the approver accepts each critical finding, with a reason."""
