"""Runs one task a turbine: in this process, on the local cores or on a Dask cluster."""
