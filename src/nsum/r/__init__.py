"""The bridge to R through rpy2. Its functions need R and the extra `r`; importing it needs neither."""

from nsum.r._rpy2 import data, from_r, register, to_r

__all__ = ["data", "from_r", "register", "to_r"]
