"""The signal beside the value, for an item that is read through a conversion."""

from calrun.jobs.measurands import Sensor
from calrun.results.table import ResultTable


def with_signals(table: ResultTable, sensor: Sensor) -> ResultTable:
    conversion, unit = sensor.conversion, table.unit
    signals = [s for p in table.points if (s := conversion.signal_at(p.indication, unit))]
    if not signals:
        return table
    samples = (conversion.sample_for(point.point, unit) for point in table.points)
    slope = min(1 / sensor.size(1.0, signals[0].unit, sample) for sample in samples)
    points = [p.but(signal=s.value) for p, s in zip(table.points, signals, strict=True)]
    if conversion.ends(unit) and (span := sensor.sizes["span"]):
        points = [point.but(error_of_span=100 * point.error / span) for point in points]
        table = table.but(span=span)
    return table.but(points=tuple(points), signal_unit=signals[0].unit, signal_slope=slope)
