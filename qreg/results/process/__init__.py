"""The results at several quantiles or expectiles."""
