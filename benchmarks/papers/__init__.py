"""The simulation tables of the source papers, run again: `python -m benchmarks.papers --help`."""
