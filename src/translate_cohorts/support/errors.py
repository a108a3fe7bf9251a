"""The one error and the one warning that are meant for users."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_CHOICES = 60


class InputError(ValueError):
    """Bad input. The message names the file, column or setting, and the fix."""


class CohortWarning(UserWarning):
    """Something in the data that limits how far the results can be trusted."""


def choices(given: object, valid: Iterable[object]) -> str:
    """Word the valid choices for an error message, with the nearest one first."""
    names = [str(name) for name in valid]
    near = get_close_matches(str(given), names, n=1)
    listed = ", ".join(names[:_MOST_CHOICES])
    if len(names) > _MOST_CHOICES:
        listed += f" and {len(names) - _MOST_CHOICES} more"
    return (f"Did you mean {near[0]!r}? " if near else "") + f"Valid choices: {listed}."
