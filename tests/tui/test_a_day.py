"""Two dial gauges on a hand pump, from an empty folder to their certificates, at 80×24."""

import re
from pathlib import Path

from textual.events import Key

from calrun.certificates import list_certificates
from certificates.making import pages

ASKED = re.compile(r"Read gauge at (\d+) bar, series (\d)")


class Technician:
    """Counts every key but those of a serial number, a customer and the readings."""

    def __init__(self, op):
        self.op, self.keys = op, 0

    async def key(self, key, then=()):
        self.keys += 1
        await self.op.press(key, then=then)

    def types(self, text):
        for each in text:
            key = {"\n": "enter", "\t": "tab"}.get(each)
            self.op.app.post_message(Key(key or each, None if key else each))

    async def calibrates(self, error):
        """Does what the screen says, until it shows the results."""
        op, done = self.op, None

        def wanted():
            if found := ASKED.search(op.screen):
                return found[0] != done and found
            said = re.search(r"(Set|Vent) source.*Then press Enter|Make the bench safe", op.screen)
            return said and said[0] != done and said

        while done != "Make the bench safe":
            found = await op.until(wanted)
            done = found[0]
            if found.re is ASKED:
                await op.enter(f"{int(found[1]) + error:.2f}", done)
            else:
                await self.key("enter")
        await op.sees("Results of run", "Review: ")


def test_a_first_gauge_needs_no_editor_and_the_next_at_most_twelve_keys(operate, db, monkeypatch):
    monkeypatch.delenv("CALRUN_LABORATORY", raising=False)
    counted = []

    async def script(op):
        me = Technician(op)
        await op.sees("from a template")
        jobs = op.app.screen.query_one("#jobs")
        while "pressure-gauge" not in str(jobs.highlighted_option.prompt):
            await op.press("down")
        await op.press("enter", then="an example certificate")
        await op.press("f3", "f4", then="Issued by")
        me.types("K-9\nInstitute\n2026-01-05\n\n\n0 10\n0 0,002\n\n0.004")
        await op.sees("0.004")
        await op.press("f5", then="certificate K-9")
        await op.press("f5", then="type or scan")
        me.types("G-1\t\t\t\t\t0 to 8 bar\n")
        await op.sees("0 1 2 3 4 5 6 7 8 ")
        me.types("\t\t\t\t\tDairy\nMilk Lane\nTechnician\n\n")
        await op.sees("Ready.")
        await op.press("enter")
        await me.calibrates(0.02)
        await op.press("i", then="Your laboratory")
        me.types("Laboratory\n1 Road\nKE\n(23 ± 2) °C\nHead\n\n")
        await op.sees("cannot be changed")
        await op.press("y", then="Issued as ")

        me.keys = 0
        await me.key("n", then="type or scan")
        me.types("G-2\nBrewery\nHop Street\n")
        await op.sees("Hop Street")
        await me.key("enter", then="Ready.")
        await me.key("enter")
        await me.calibrates(0.04)
        await me.key("i", then="cannot be changed")
        await me.key("y", then="Issued as ")
        counted.append(me.keys)

    operate(script, simulate=True, speed=1e6)
    assert counted[0] <= 12
    first, second = (
        " ".join(pages(Path("certificates", f"{each['number']}.pdf")))
        for each in list_certificates(db)
    )
    assert all(each in first for each in ("G-1", "Dairy", "K-9", "Technician"))
    assert all(each in second for each in ("G-2", "Hop Street", "K-9", "Technician"))
    assert not any(each in second for each in ("G-1", "Dairy", "Milk Lane", "DRAFT"))
