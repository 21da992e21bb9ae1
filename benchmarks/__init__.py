"""Time qreg beside its peers: `python -m benchmarks --help`."""
