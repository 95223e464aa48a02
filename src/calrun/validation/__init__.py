"""Evidence that this installation works out what it should (ISO/IEC 17025, 7.11.2)."""

from calrun.validation.report import Report, validate

__all__ = ["Report", "validate"]
