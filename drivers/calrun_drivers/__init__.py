"""Instrument drivers, one module a family."""
