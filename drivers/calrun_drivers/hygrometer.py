"""The pair of readings that every hygrometer gives."""

from calrun.bench import Reading

QUANTITIES = ("humidity", "temperature")


def readings(main: str, humidity: str, temperature: str, scale: str) -> list[Reading]:
    """Both readings, `main` first. `scale` is the C or F that came with the temperature."""
    celsius = float(temperature)
    if scale.upper() == "F":
        celsius = (celsius - 32) / 1.8
    pair = [Reading.of("humidity", humidity), Reading.of("temperature", celsius)]
    return pair[::-1] if main == "temperature" else pair
