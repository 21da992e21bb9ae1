"""The results of models for the whole quantile function."""
