"""First contact with one address: who is there, with which line settings, or why nobody is."""

from calrun.runner.probe.findings import Attempt, Cause, Findings, Found
from calrun.runner.probe.search import probe

__all__ = ["Attempt", "Cause", "Findings", "Found", "probe"]
