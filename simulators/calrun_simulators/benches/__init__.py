"""Physical benches, with true values only they know. None shares a formula with the analysis."""
