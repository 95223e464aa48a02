"""A bound on what is heard, and so stored, of an instrument that talks without end."""

_ANSWER = 4096
"""The bytes after each command that are not counted."""
_BURST = 2_500_000
_A_SECOND = 12_000
"""A little more than 115200 baud carries."""
_A_ROW = 64
"""What it costs to store a chunk, however small."""


class Allowance:
    """It rests on the recorded times and bytes alone, so a replay runs out at the same place."""

    def __init__(self) -> None:
        self._left, self._time, self._free = float(_BURST), 0.0, _ANSWER

    def note_sent(self) -> None:
        self._free = _ANSWER

    def covers(self, count: int, time: float) -> bool:
        self._free -= count
        if self._free >= 0:
            return True
        earned, self._time = max(time - self._time, 0.0) * _A_SECOND, time
        self._left = max(min(self._left + earned, _BURST) - count - _A_ROW, 0.0)
        return self._left > 0
