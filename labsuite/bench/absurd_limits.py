"""A wrong prefix, as in `300 MV`, or a forgotten one makes a limit that protects nothing."""

import math
import re

from labsuite.errors import InputError
from labsuite.values.limits import Limit
from labsuite.values.units import format_exact

#: No instrument at a chip's pins gives more than this. A driver may state its own `highest_output`.
_HIGHEST = {"V": 1100.0, "A": 100.0}
#: A limit may be this many times what the instrument gives, so that one file can serve several models.
_MARGIN = 10
#: A larger number needs its unit, since it may well be meant in millivolts or microamperes.
_HIGHEST_WITHOUT_UNIT = {"V": 30.0, "A": 3.0}


def refuse_absurd(limit: Limit, highest: float | None = None) -> None:
    """Raise `InputError` for an end far beyond the `highest` output, by default that of any instrument."""
    most = highest or _HIGHEST.get(limit.unit, math.inf)
    for end in (limit.low, limit.high):
        if _MARGIN * most < abs(end) < math.inf:
            given = f"the {format_exact(highest, limit.unit)} that this" if highest else "what an"
            typed = next((end / factor for factor in (1e6, 1e3) if abs(end) >= max(factor, 1e4)), end)
            raise InputError(
                f"{format_exact(end, limit.unit)} is far beyond {given} instrument can give, "
                f'so it would limit nothing; did you mean "{typed:g} m{limit.unit}"?'
            )


def refuse_without_unit(limit: Limit, ends: object) -> None:
    """`ends` are the limit's ends as they were written."""
    written = ends if isinstance(ends, list) else str(ends).split("..")
    for text, end in zip(written, (limit.low, limit.high), strict=True):
        if abs(end) > _HIGHEST_WITHOUT_UNIT.get(limit.unit, math.inf) and re.search(r"[\d.]\s*$", str(text)):
            raise InputError(
                f'{end:g} has no unit; did you mean "{end:g} m{limit.unit}"? '
                f'If it is really that high, write "{end:g} {limit.unit}"'
            )
