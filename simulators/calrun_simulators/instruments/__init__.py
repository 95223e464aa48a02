"""One module an instrument family. None shares code with its driver."""
