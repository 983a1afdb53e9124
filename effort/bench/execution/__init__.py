"""Where cells are computed: worker processes on this machine or on a Dask cluster."""
