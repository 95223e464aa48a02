"""Real runs of a dial gauge of 10 bar, class 1.0, whose error is known: it is that of the sheet."""

from pathlib import Path

from support.runs import calrun, template

CUSTOMER = '\n[customer]\nname = "Dairy"\naddress = "Milk Lane"\n'


def gauge(serial, error, day, customer=CUSTOMER):
    """It reads `error` bar too high, but at zero. More than 0.08 fails."""
    job = template("pressure-gauge").replace("example = true ", "# ")
    job = job.replace('name = "gauge"', f'name = "gauge"\nserial = "{serial}"') + customer
    Path("job.toml").write_text(job, "utf-8")
    rows = (f"{x},{x}" + f",{x + error * bool(x):.2f}" * 3 for x in range(11))
    Path("sheet.csv").write_text("\n".join(["point,reference (bar),M1,M2,M3", *rows]), "utf-8")
    ran = calrun("import", "job.toml", "sheet.csv", "--date", day, "--operator", "Technician")
    assert ran.status == 0, ran.err
