"""What a user reads: labelled estimates, tests and summaries."""
