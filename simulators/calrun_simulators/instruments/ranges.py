"""The sensor with which a simulated pressure controller is fitted."""

from calrun_simulators.channel import Channel

_ATMOSPHERE = 1013.25
_FULL_SCALES = (25, 70, 200, 350, 700, 1e3, 2e3, 3.5e3, 7e3, 1e4, 2e4, 3.5e4, 7e4, 1e5, 2.1e5)


def gauge_range(port: Channel, usual: float) -> tuple[float, float]:
    """The ends, in hPa above the room's, of the smallest sensor that the job can do with.

    An absolute job keeps the `usual` one if that is enough. Past the largest that is made, the
    sensor is made to measure.
    """
    if port.reach is None:
        return -_ATMOSPHERE, usual
    needed = max(map(abs, port.reach))
    if port.barometer is None and needed <= usual + _ATMOSPHERE:
        return -_ATMOSPHERE, usual
    full_scale = next((size for size in _FULL_SCALES if size >= needed * (1 - 1e-9)), needed)
    return -_ATMOSPHERE if full_scale >= 1e3 else -full_scale, full_scale
