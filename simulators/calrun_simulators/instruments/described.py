"""What the simulators share that know no instrument, and behave as the job describes one."""

from collections.abc import Mapping
from typing import Any

from calrun_simulators.channel import Channel
from calrun_simulators.simulator import Simulator


class Described(Simulator):
    described: list[tuple[Channel, Mapping[str, Any]]]
    """Each channel with its options, filled in where it is served without a job."""
    altered: dict[str, object]
    """What it was told to change, other than its output, and has not been told to put back."""

    def start(self) -> None:
        self.altered = {}

    def restart(self) -> None:
        self.start()
        for channel, options in self.described:
            if options.get("set"):
                channel.release(self.now)

    def settings(self) -> dict[str, object]:
        return dict(self.altered)
