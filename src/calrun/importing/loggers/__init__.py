"""Loggers, whose files join a run after its last reading."""
