"""What stands behind the `to_pandas` and `to_xarray` methods."""

import lazy_loader

# Asking for a table does not import xarray.
__getattr__, __dir__, __all__ = lazy_loader.attach(
    "labsuite.export",
    submod_attrs={"tables": ["campaign_frame", "run_frame"], "datasets": ["campaign_dataset", "run_dataset"]},
)
