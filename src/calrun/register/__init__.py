"""The register: instruments and standards, their certificates, and what rests on them.

Each change is a row of the hash-chained ledger, and nothing is overwritten. The
row's subject is the ID, and its kind is `register.instrument`, `register.certificate`,
`register.withdrawal`, `register.finding`, `register.check` or `register.chart`. Its data has `key`
(a certificate's number, or the day of a finding), `content` (the whole record), `uuid`, `parent`
(the UUID of the change that it builds on), `settles` (those of other benches' changes that it takes
the place of), `time`, `by` and `why`. A sync puts other benches' rows in the table `received`, and
the register is read from both. If a row does not match its digest, the register is not used at all.
"""

from calrun.register.issued import origin_of
from calrun.register.queries import Due, due

__all__ = ["Due", "due", "origin_of"]
