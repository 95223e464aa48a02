"""Packs runs of 10^5 and 10^6 readings, beside a gzipped CSV dump of the same rows.

python tests/benchmarks/pack_scale.py

Times are processor times. Peak memory needs Linux or macOS.
"""

import csv
import gzip
import random
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

from calrun.store.database import Database
from calrun.store.pack import write_pack
from calrun.store.record import Header
from calrun.store.runs import StoredRun, new_run


def fill(folder, count):
    header = Header(str(uuid.uuid4()), 0.0, "", "", "", "", "", True)
    with new_run(Database(folder / "calrun.db", create=True), header, {}) as held:
        for i in range(count):
            value = round(random.gauss(1000, 0.01), 3)
            held.recorder.wire((i + 0.1, "COM1", "read", f"{value}\r\n".encode()))
            held.recorder.reading(i + 0.2, 1, i, "reference", "pressure", value, "hPa")
            if i % 10_000 == 0:
                held.recorder.commit()
        held.recorder.commit()


def measure(folder):
    import resource

    run, start = StoredRun(Database(folder / "calrun.db"), 1), time.process_time()
    with gzip.open(folder / "peer.gz", "wt", 6) as file:
        csv.writer(file).writerows((*row[:-1], row.digest.hex()) for row in run.readings())
        csv.writer(file).writerows(run.wire())
    peer = time.process_time() - start
    write_pack(run, folder / "run.pack")
    ours = time.process_time() - start - peer
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(
        f"{run.count_readings():>9} readings: {ours:.1f} s, {ours / peer:.1f} times gzipped CSV, "
        f"{(folder / 'run.pack').stat().st_size / 1e6:.0f} MB, "
        f"peak memory {peak / (1e6 if sys.platform == 'darwin' else 1e3):.0f} MB"
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(Path(sys.argv[1]))
    else:
        for count in (10**5, 10**6):
            with tempfile.TemporaryDirectory() as name:
                fill(Path(name), count)
                subprocess.run([sys.executable, __file__, name], check=True)
