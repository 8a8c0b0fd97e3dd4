"""Running `score` on dask.distributed."""
