"""The result file: a journal while the run lasts, HDF5 afterwards."""
