"""How large a table may be. A small file can stand for more cells than memory holds."""

from dataclasses import dataclass

from calrun.errors import InputError

MAX_BYTES = 250_000_000
MAX_CELLS = 30_000_000
MAX_COLUMNS = 2000


def too_many(place: str) -> InputError:
    return InputError(
        f"{place}: the table is past the limit of {MAX_COLUMNS} columns "
        f"or {MAX_CELLS / 1e6:g} million cells."
    )


@dataclass(frozen=True)
class Allowance:
    """Grows with the file, so that the work is never out of proportion to its size."""

    floor: int
    per_byte: int
    ceiling: int
    what: str

    def of(self, size: int) -> int:
        return min(self.floor + self.per_byte * size, self.ceiling)

    def check(self, count: float, size: int, name: str) -> None:
        if count > self.of(size):
            raise InputError(
                f"{name} is past the limit of {self.of(size):,} {self.what} for a file of "
                f"{size:,} bytes. Delete stray cells far from the table, or save it as CSV."
            )


UNPACKED = Allowance(8_000_000, 150, 1_000_000_000, "unpacked bytes")
PARTS = Allowance(200_000, 6, 4 * MAX_CELLS, "cells and other elements")
AREA = Allowance(3_000_000, 10, MAX_CELLS, "cells, empty ones included,")
CHARACTERS = Allowance(10_000_000, 100, 1_000_000_000, "characters")
