"""Damaged and hostile tables and DCCs, under a cap on memory and time.

    python tests/campaigns/fuzz_readers.py --cases 20000

Each file must be read or refused with an InputError. The exit status is 1 if one raised anything
else, or passed a cap; such files are kept in the folder that is printed. It needs Linux or macOS.
"""

import argparse
import resource
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.damage import damaged, outcomes_of


class TooSlow(KeyboardInterrupt):
    """The readers let nothing else through."""


def too_slow(*_):
    raise TooSlow


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seconds", type=float, default=3, help="of the processor, for one file")
    parser.add_argument("--megabytes", type=int, default=1500, help="of address space")
    given, folder = parser.parse_args(), Path(tempfile.mkdtemp(prefix="calrun-fuzz-"))
    outcomes_of(*damaged(0), folder)  # the libraries are loaded before the caps hold
    resource.setrlimit(resource.RLIMIT_AS, (given.megabytes << 20,) * 2)
    signal.signal(signal.SIGPROF, too_slow)
    counts, slowest = Counter(), (0.0, 0)
    print(folder, flush=True)
    for seed in range(given.first, given.first + given.cases):
        name, content = damaged(seed)
        start = time.process_time()
        signal.setitimer(signal.ITIMER_PROF, given.seconds)
        try:
            counts.update(outcomes_of(name, content, folder))
        except (Exception, TooSlow) as error:
            counts["failed"] += 1
            (folder / f"{seed}-{name}").write_bytes(content)
            print(f"{seed} {name}, {len(content)} bytes: {error!r:.200}", flush=True)
        signal.setitimer(signal.ITIMER_PROF, 0)
        slowest = max(slowest, (time.process_time() - start, seed))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(dict(counts), f"slowest {slowest[0]:.2f} s (seed {slowest[1]}), peak {peak:.0f} MB")
    return bool(counts["failed"])


if __name__ == "__main__":
    sys.exit(main())
