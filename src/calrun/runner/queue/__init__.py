"""A night's jobs: checking them beforehand, and running them in turn."""
