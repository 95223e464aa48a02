"""Calibration certificates: one model, drafted from a run, frozen on issue, in four formats."""

from calrun.certificates.choosing import write_certificate
from calrun.certificates.issue import list_certificates

__all__ = ["list_certificates", "write_certificate"]
