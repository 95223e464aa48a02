"""The conformance suite: one driver and its simulator, through everything that a line can do."""

from calrun_simulators.conformance.suite import Failure, Report, check_driver, check_installed

__all__ = ["Failure", "Report", "check_driver", "check_installed"]
