"""From rows to sums: in memory, on files or on Dask."""
