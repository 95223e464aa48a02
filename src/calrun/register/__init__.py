"""The register: instruments and standards, their certificates, and what rests on them."""

from calrun.register.issued import origin_of
from calrun.register.queries import Due, due

__all__ = ["Due", "due", "origin_of"]
