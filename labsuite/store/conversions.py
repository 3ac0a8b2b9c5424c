"""How a run and a campaign reach the code that turns them into pandas and xarray objects."""

from types import ModuleType


def conversions() -> ModuleType:
    # The one import against the order of the rooms: `to_pandas` and `to_xarray` are methods of what is
    # loaded. It is lazy, too, because pandas and xarray take a second to import.
    from labsuite.export import in_memory

    return in_memory
