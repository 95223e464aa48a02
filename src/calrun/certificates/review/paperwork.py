"""Is it the right item, on possible days, from people and a laboratory that may say so?"""

from collections.abc import Iterator

from calrun.certificates.capability import folded
from calrun.certificates.draft import is_another_customer, kind_of
from calrun.certificates.review.case import Case, Finding, at_points
from calrun.certificates.review.figures import Table
from calrun.jobs.orders import same_serial
from calrun.register.customers import Identity
from calrun.store.typed import Retyped
from calrun.stored import decoded

_LOGINS = frozenset(
    {"", "unknown", "root", "admin", "administrator", "system", "user", "guest", "nobody"}
    | {"pi", "ubuntu", "debian", "ec2-user", "runner", "lab", "bench", "calrun", "operator"}
)


def is_login(name: str) -> bool:
    """Whether it is one that a machine or a whole laboratory has."""
    return name.casefold().rpartition("\\")[2] in _LOGINS


def completeness(case: Case) -> Iterator[Finding]:
    if (status := case.source.run.status) != "complete":
        yield case.blocks("unfinished", f"The run is {status}, and not complete.", liftable=False)


def gaps(case: Case) -> Iterator[Finding]:
    """The visit that is missing may be the very one that would have failed."""
    result = case.source.result
    for table in result.tables_of(case.uuc):
        if table.missing:
            where = at_points(Table(table.series, table.unit, ()), (x.point for x in table.missing))
            yield case.warns("not-measured", f"At {where}, a planned visit has no readings.")
    for event in (event for event in result.events if event.kind == "lacking"):
        yield case.warns("not-measured", f"{event.message}.")


def late_corrections(case: Case) -> Iterator[Finding]:
    """By then the bench had moved on, and the verdict may have been known."""
    run, others = case.source.run, {uuc.name for uuc in case.source.job.uucs} - {case.uuc}
    for entry in (entry for entry in run.entries if entry.kind == "retyped"):
        if (retyped := decoded(Retyped, entry.data)).instrument not in others:
            told = retyped.told(f"a reading of {retyped.instrument}")
            yield case.warns("retyped", f"While the run was not going on, {told.rstrip('.')}.")


def conditions(case: Case) -> Iterator[Finding]:
    job, result = case.source.job, case.source.result
    for quantity, (low, high) in result.room.items():
        limits, unit = job.room.limits_of(quantity)
        if limits and not limits[0] <= low <= high <= limits[1]:
            yield case.warns(
                "room",
                f"The room was at {low:g} to {high:g} {unit}, and U holds only for "
                f"{limits[0]:g} to {limits[1]:g} {unit}.",
            )


def corrections(case: Case) -> Iterator[Finding]:
    for notice in case.source.notices:
        if notice.concerns(case.uuc):
            yield case.warns("corrected-since", notice.text)


def serial_number(case: Case) -> Iterator[Finding]:
    serial = case.certificate.item.serial
    uuc = next(each for each in case.source.job.uucs if each.name == case.uuc)
    reported = "" if uuc.table.meter or uuc.driver.needs_operator else _reported(case)
    if reported.strip("0") and not same_serial(serial, reported):
        yield case.blocks(
            "serial-reported",
            f"The serial number is given as {serial}, but the item itself reported {reported}.",
        )
    elif uuc.table.serial and not same_serial(serial, uuc.table.serial):
        yield case.warns(
            "serial-job",
            f"The serial number is given as {serial}, and in the job as {uuc.table.serial}. "
            "Check that the ID and the condition are this item's.",
        )
    for other in case.source.job.uucs:
        alike = (other.table.serial, other.table.model) == (uuc.table.serial, uuc.table.model)
        if other is not uuc and alike and uuc.table.serial == serial:
            yield case.warns("serial-twice", f"{other.name} has the serial number {serial} too.")


def _reported(case: Case) -> str:
    identity = case.source.result.instrument(case.uuc).identity
    return identity.serial if identity else ""


def identification(case: Case) -> Iterator[Finding]:
    item = case.certificate.item
    if not item.id:
        return
    if any(standard.id == item.id for standard in case.certificate.standards):
        yield case.blocks("own-standard", f"{item.id} is both the item and one of its standards.")
    elif (
        (owner := _serial_of(case, item.id)) and item.serial and not same_serial(owner, item.serial)
    ):
        yield case.blocks(
            "id-of-another",
            f"The ID {item.id} belongs to serial number {owner}, and not to {item.serial}.",
        )
    elif _is_another_customers(case):
        yield case.warns(
            "id-shared",
            f"Another customer's item has the ID {item.id} too, and no serial number tells them "
            "apart. The register will list both under that ID.",
        )


def _is_another_customers(case: Case) -> bool:
    new = case.certificate
    if new.item.id not in case.register.ids:
        return False
    own = Identity.stated(new.item.model_dump(), new.customer.name)
    return any(
        not own.is_also(Identity.of(issue))
        for issue in (each.issue for each in case.register[new.item.id].counting[-1:])
        if issue and issue.data["simulated"] == new.simulated and issue.data["run"] != new.run
        if issue.number != new.replaces and not (own.serial and issue.data["serial"])
    )


def _serial_of(case: Case, mark: str) -> str:
    """By the register's data sheet, or else by the newest certificate that is to stay valid."""
    if mark not in case.register.ids:
        return ""
    instrument, new = case.register[mark], case.certificate
    if stated := instrument.stated_serial:
        return stated
    issues = (each.issue for each in reversed(instrument.calibrations) if each.issue)
    serials = (
        issue.data["serial"]
        for issue in issues
        if issue.data["simulated"] == new.simulated
        and not issue.void
        and issue.number != new.replaces
        and (issue.data["run"], issue.data["uuc"]) != (new.run, case.uuc)
    )
    return str(next(filter(None, serials), ""))


def addressee(case: Case) -> Iterator[Finding]:
    """A replacement keeps the address, which is right for a new name but not for a new customer."""
    new = case.certificate.customer
    for old in case.register.numbered.get(case.certificate.replaces, [])[:1]:
        was = old.data["customer"]
        is_kept = (was.get("address"), was.get("contact")) == (new.address, new.contact)
        if is_kept and is_another_customer(case.source, new.name, was["name"]):
            yield case.warns(
                "same-address",
                f"It is for {new.name}, at the address of {was['name']}. Check that, and the "
                "order's number.",
            )


def dates(case: Case) -> Iterator[Finding]:
    """A date in UTC may be a day off the one on the wall, so one day can be overridden."""
    c = case.certificate
    if c.item.received and c.item.received > c.began:
        yield case.blocks(
            "dates",
            f"The item was received on {c.item.received}, after its calibration on {c.began}.",
            liftable=(c.item.received - c.began).days == 1,
        )
    if c.ended > case.today and not c.simulated:  # a simulated bench runs ahead of the clock
        yield case.blocks(
            "dates",
            f"The calibration is dated {c.ended}, after the day of issue, {case.today}.",
            liftable=(c.ended - case.today).days == 1,
        )


def technician(case: Case) -> Iterator[Finding]:
    name = case.certificate.operator
    if is_login(name):
        yield case.warns(
            "login",
            f"The technician is given as '{name}', which is a login and names no person. "
            "Name the technician when the certificate is issued, or as operator in the job.",
        )


def adjustment(case: Case) -> Iterator[Finding]:
    if (
        case.certificate.item.adjusted_before and not case.details.remark
    ):  # ISO/IEC 17025, 7.8.4.1 d
        yield case.warns(
            "adjusted",
            "The item was adjusted beforehand, and there are no results from before that. "
            "Say why not in a remark on the certificate.",
        )


def accreditation(case: Case) -> Iterator[Finding]:
    if case.certificate.accreditation and not case.laboratory.table.capability:
        yield case.warns(
            "no-capability",
            "The laboratory claims accreditation and declares no capability, "
            "so nothing keeps U within its scope.",
        )


def kind_of_item(case: Case) -> Iterator[Finding]:
    """A kind that is missing or misspelt would escape the capability that is declared for it."""
    job, declared = case.source.job, case.laboratory.table.capability
    own = kind_of(next(each.table for each in job.uucs if each.name == case.uuc), case.details)
    named = dict.fromkeys(
        kind
        for each in declared
        for table in case.tables
        if any(each.at(p.point, table.unit, job.functions.get(table.name)) for p in table.points)
        for kind in each.kind
    )
    if named and folded(own) not in map(folded, named):
        stated = f"its kind is '{own}'" if own else "the item has no kind"
        yield case.warns(
            "unknown-kind",
            f"The capability at these points is declared for {', '.join(named)}, and {stated}. "
            "If it is one of those, give that as its kind.",
        )
