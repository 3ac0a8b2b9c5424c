"""How many sigmas a difference must reach before a check acts on it."""

from typing import Final


class Sigmas:
    #: A figure is promised to lie this close to the truth. Its errors do not cover a larger difference.
    COVERED: Final = 3
    #: For a change between two readings. A run compares hundreds of pairs, and chance rarely passes this.
    CHANGED: Final = 4
    #: For a sign or a size that something is decided on. The scatter itself is often known only roughly.
    CLEAR: Final = 5
    #: For whether a signal is there at all. Crosstalk between a scope's channels can pass a lower level.
    PRESENT: Final = 8
