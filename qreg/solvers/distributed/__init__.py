"""Solvers for rows that stay on Dask workers, each round being one pass over them."""
