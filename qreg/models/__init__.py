"""One short file for each model: which loss, and which results."""
