"""Simulated instruments, and the physical benches that they look at."""
