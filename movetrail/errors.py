"""The one error and the one warning that users meet."""

import os
import sys
import warnings
from types import FrameType

_PACKAGE = os.path.dirname(__file__) + os.sep


class InputError(ValueError):
    """Something in the input cannot be used. The message names the cause and the cure."""


class MovetrailWarning(UserWarning):
    """The run went on, but something about it deserves a look."""


def warn(message: str) -> None:
    """Issue a MovetrailWarning that points at the user's own line of code."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, MovetrailWarning, stacklevel=level)
