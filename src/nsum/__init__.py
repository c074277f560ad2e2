"""Network scale-up estimates of hidden group sizes, with degree-ratio adjustment."""

from nsum._errors import NsumError, NsumWarning
from nsum._notes import Note

__all__ = ["Note", "NsumError", "NsumWarning"]
