"""Designs whose rows stay in the partitions of Dask collections. Dask is imported on first use."""
