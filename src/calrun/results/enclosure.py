"""What the mapping of a chamber, oven or bath finds at one point."""

from calrun.results.record import Record

FIGURES = {
    "inhomogeneity": "the largest difference of a position's mean from that of position 1",
    "gradient": "the highest mean of a position less the lowest",
    "instability": "the largest departure of one reading at position 1 from its mean",
    "worst_instability": "the same at the position where it is largest",
    "fluctuation": "the highest less the lowest reading at one position, where that is largest",
}
"""Each with its definition."""


class PositionResult(Record):
    number: int
    """From 1, which is the reference position."""
    sensor: str
    position: str
    mean: float
    fluctuation: float


class Enclosure(Record):
    """The figures over time are None if the record is too short for them."""

    positions: tuple[PositionResult, ...]
    inhomogeneity: float
    gradient: float
    instability: float | None
    worst_instability: float | None
    fluctuation: float | None
    u_radiation: float
    u_loading: float
