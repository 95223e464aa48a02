"""Calibration certificates: one model, drafted from a run, frozen on issue, in four formats."""

from calrun.certificates.choosing import write_certificate
from calrun.certificates.issue import list_certificates
from calrun.certificates.review import Finding, review_run

__all__ = ["Finding", "list_certificates", "review_run", "write_certificate"]
