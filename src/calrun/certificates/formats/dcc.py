"""The certificate as a DCC. docs/certificates.md lists the refTypes for those who read one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal

from calrun.certificates.document import coverage, decision_rule, sign, words_of
from calrun.certificates.model import Certificate, Party, Row, Series, Standard
from calrun.certificates.tables import heading_of
from calrun.certificates.wording import Words
from calrun.dcc.writing import (
    Element,
    Values,
    group,
    identification,
    node,
    optional,
    quantity,
    serialised,
    single,
    text,
)
from calrun.results.verdicts import AS_FOUND, AS_LEFT, INCOMPLETE
from calrun.units import compatible

_UNKNOWN_COUNTRY = "ZZ"
_CONFORMITY = {
    "pass": "pass",
    "fail": "fail",
    "conditional pass": "conditionalPass",
    "conditional fail": "conditionalFail",
    "undecided": "noPass",
}
_ROOM = {
    "temperature": "basic_temperature",
    "humidity": "basic_humidityRelative",
    "pressure": "calrun_airPressure",
}
_STAGES = {
    AS_FOUND: ("calrun_asFound", "beforeAdjustment"),
    AS_LEFT: ("calrun_asLeft", "afterAdjustment"),
}
_SIGN = "correction = reference - indication; measurement error = indication - reference"
_OF_VALUE = "deviation = value - nominal value"


def to_dcc(certificate: Certificate) -> bytes:
    words = words_of(certificate)
    return serialised(
        _administrative(certificate, words),
        _measurement(certificate, words),
        certificate.look.language,
    )


def _administrative(c: Certificate, words: Words) -> Element:
    vocabulary = node(
        "refTypeDefinition",
        text("name", "calrun"),
        text("description", "The refTypes that begin with calrun_, as calrun's manual lists them"),
        node("namespace", "calrun"),
        node("link", "urn:calrun:dcc"),
    )
    signer = node(
        "respPerson",
        node("person", text("name", c.by or words("not_stated"))),
        optional("role", c.role),
        node("mainSigner", "true"),
        node("cryptElectronicSignature", "true") if c.signer else None,
    )
    operator = node(
        "respPerson",
        node("person", text("name", c.operator or words("not_stated"))),
        node("role", words("operator")),
    )
    software = node("software", text("name", "calrun"), node("release", c.software))
    return node(
        "administrativeData",
        node("dccSoftware", software),
        node("refTypeDefinitions", vocabulary),
        _core(c, words),
        node("items", _item(c, words)),
        node("calibrationLaboratory", _contact("contact", c.laboratory, c.country, words)),
        node("respPersons", signer, operator),
        _contact("customer", c.customer, "", words),
        group("statements", _statements(c, words)),
    )


def _core(c: Certificate, words: Words) -> Element:
    marks = (
        identification("customer", c.order, words("order"), "calrun_order"),
        identification("calibrationLaboratory", c.run, "Run", "calrun_run"),
        identification("calibrationLaboratory", c.digest, "SHA-256", "calrun_digest"),
    )
    replaced = node(
        "reportAmendedSubstituted",
        node("typeOfChange", "substituted"),
        node("replacedUniqueIdentifier", c.replaces),
    )
    return node(
        "coreData",
        node("countryCodeISO3166_1", c.country or _UNKNOWN_COUNTRY),
        node("usedLangCodeISO639_1", c.look.language),
        node("mandatoryLangCodeISO639_1", c.look.language),
        node("uniqueIdentifier", c.identifier),
        group("identifications", marks),
        optional("receiptDate", c.item.received),
        optional("beginPerformanceDate", c.began),
        optional("endPerformanceDate", c.ended),
        node("performanceLocation", "other" if c.place else "laboratory"),
        optional("issueDate", c.issued),
        replaced if c.replaces else None,
    )


def _marks(serial: str, mark: str, name: str, words: Words) -> Element | None:
    return group(
        "identifications",
        (
            identification("manufacturer", serial, words("serial"), "calrun_serial"),
            identification("calibrationLaboratory", mark, words("id"), "calrun_id"),
            identification("other", name, "Name in the job", "calrun_name"),
        ),
    )


def _item(c: Certificate, words: Words) -> Element:
    item = c.item
    said = {"condition": item.condition, "firmware": item.firmware}
    return node(
        "item",
        text("name", item.description or item.name),
        text("description", *(f"{words(key)}: {value}" for key, value in said.items() if value)),
        group("manufacturer", [text("name", item.manufacturer)]),
        optional("model", item.model),
        _marks(item.serial, item.id, item.name, words),
    )


def _contact(name: str, party: Party, country: str, words: Words) -> Element:
    further = text("further", party.address or words("not_stated"), party.contact)
    location = node("location", optional("countryCode", country), further)
    return node(name, text("name", party.name or words("not_stated")), location)


def _statement(ref_type: str, *said: str) -> Element | None:
    declaration = text("declaration", *said)
    return None if declaration is None else node("statement", declaration, refType=ref_type)


def _statements(c: Certificate, words: Words) -> Iterator[Element | None]:
    if c.simulated:
        yield _statement("calrun_simulated", f"SIMULATED. {words('simulated_notice')}")
    if not c.number:
        yield _statement("calrun_draft", f"DRAFT. {words('draft_notice')}")
        yield from (_statement("calrun_finding", finding) for finding in c.findings)
    if c.replaces:
        yield _statement("calrun_replaces", words("replaces", number=c.replaces, reason=c.reason))
    for each in c.amendment.changes if c.amendment else ():
        yield _statement("calrun_change", str(each))
    yield _statement("calrun_accreditation", c.accreditation)
    yield _statement("calrun_scope", words("scope"))
    yield _statement("calrun_place", c.place)
    yield node(
        "statement",
        node("convention", _OF_VALUE if any(s.form == "value" for s in c.series) else _SIGN),
        text("declaration", sign(c, words)),
        refType="calrun_signConvention",
    )
    yield _statement("calrun_traceability", words("traceable"))
    if c.states_class and not c.verdict:
        yield _statement("calrun_decisionRule", decision_rule(c, words))
    if c.unjudged:
        yield _statement("calrun_unjudged", words("unjudged", points=c.unjudged))
    if c.verdict:
        is_whole = c.verdict == "fail" or not c.unjudged
        yield node(
            "statement",
            node("convention", c.rule),
            text("declaration", c.specification, decision_rule(c, words), words("judged_points")),
            optional("conformity", _CONFORMITY.get(c.verdict) if is_whole else None),
            refType="basic_conformity",
        )
    for said, verdict in c.tests:
        conformity = optional("conformity", _CONFORMITY.get(verdict))
        yield node(
            "statement", text("declaration", said), conformity, refType="calrun_functionTest"
        )
    if c.verdict == INCOMPLETE:
        yield _statement("calrun_incomplete", words("incomplete"))
    yield from (_statement("calrun_departure", departure) for departure in c.departures)
    yield from (_statement("calrun_remark", remark) for remark in c.remarks)


def _measurement(c: Certificate, words: Words) -> Element:
    methods = [
        node(
            "usedMethod",
            text("name", c.method),
            text("description", *c.method_notes),
            refType="gp_method",
        )
    ]
    if c.series:
        methods.append(
            node(
                "usedMethod",
                text("name", words("uncertainty")),
                text("description", coverage(c, words)),
                node("norm", "JCGM 100:2008"),
                refType="basic_uncertainty",
            )
        )
    results = [result for series in c.series for result in _results(series, c, words)]
    nothing = node(
        "result", text("name", words("results")), node("data", text("text", words("no_results")))
    )
    return node(
        "measurementResult",
        text("name", " ".join([*c.marks, words("results")])),
        group("usedMethods", methods),
        group("measuringEquipments", (_equipment(each, words) for each in c.standards)),
        group("influenceConditions", _conditions(c, words)),
        group("results", results or [nothing]),
    )


def _equipment(standard: Standard, words: Words) -> Element:
    dates = {"its_date": standard.date, "valid_until": standard.valid_until}
    certificate = node(
        "certificate",
        text("referral", standard.issuer or words("not_stated")),
        node("referralID", standard.number),
        node("procedure", "analogue"),  # the schema's word for a certificate with no hash
        node("value", "analogue"),
        text("description", *(f"{words(key)}: {day}" for key, day in dates.items() if day)),
    )
    return node(
        "measuringEquipment",
        text("name", standard.description or standard.name),
        certificate if standard.number else None,
        _marks(standard.serial, standard.id, standard.name, words),
        refType=f"basic_standardUsed calrun_{standard.role}",
    )


def _conditions(c: Certificate, words: Words) -> Iterator[Element]:
    for each in c.conditions:
        ref_type, name = _ROOM[each.quantity], words(f"room_{each.quantity}")
        ends = (
            single(f"{ref_type}{end}", f"{name}, {end.lower()}", Values([value], each.unit))
            for end, value in (("Min", each.low), ("Max", each.high))
        )
        yield node("influenceCondition", text("name", name), node("data", *ends), refType=ref_type)
    for key, said in c.particulars:
        data = node("data", text("text", said or words("not_stated")))
        yield node("influenceCondition", text("name", words(key)), data, refType=f"calrun_{key}")
    for label, said in c.stated_particulars:
        data = node("data", text("text", said or words("not_stated")))
        yield node("influenceCondition", text("name", label), data, refType="calrun_condition")
    if c.stated_conditions:
        yield node(
            "influenceCondition",
            text("name", words("conditions")),
            node("data", text("text", c.stated_conditions)),
            refType="calrun_statedConditions",
        )


def _results(series: Series, c: Certificate, words: Words) -> Iterator[Element]:
    name = words.term("series", series.name) or words("results")
    stage, status = _STAGES.get(series.name, ("calrun_function" * series.is_function, ""))
    if not (status and c.item.adjusted):
        status = "afterAdjustment" if c.item.adjusted_before else ""
    humidity = _ROOM["humidity"] if compatible(series.unit, "%rh") else ""
    adjustment = node(
        "influenceCondition",
        text("name", name),
        node("status", status),
        node("data", text("text", name)),
    )
    table = node(
        "list",
        *_columns(series, words),
        node("influenceConditions", adjustment) if status else None,
        refType="gp_table1",
    )
    yield node(
        "result",
        text("name", name),
        text("description", series.setting, *series.notes),
        node("data", table),
        refType=" ".join(filter(None, ("calrun_corrections", stage, humidity))),
    )
    if series.coefficients:
        yield node(
            "result",
            text("name", words("coefficients")),
            text("description", words("curve")),
            node("data", *_fit(series, words)),
            refType=f"calrun_callendarVanDusen {stage}".strip(),
        )
    if further := list(_further(series, words)):
        yield node(
            "result",
            text("name", f"{name}: {words('further_figures')}"),
            text("description", *(note for _, note in series.panel_notes)),
            node("data", *further),
            refType=f"calrun_furtherFigures {stage}".strip(),
        )


def _columns(series: Series, words: Words) -> Iterator[Element]:
    rows, unit = series.rows, series.unit

    def uncertain(numbers: Sequence[Decimal]) -> Values:
        U, k, probability = zip(*((row.U, row.k, row.probability) for row in rows), strict=True)
        return Values(numbers, unit, True, U, k, probability)

    planned = _at_points("basic_calibrationValue", words("point"), rows, unit)
    raised, outside = [r for r in rows if r.raised], [r for r in rows if r.outside_scope]
    about = (
        _conformity(series, words),
        _at_points("calrun_declaredCapability", words("raised"), raised, unit),
        _at_points("calrun_outsideScope", words("outside_scope"), outside, unit),
    )
    if series.form == "value":
        yield quantity(
            "basic_nominalValue", words("nominal"), Values([r.point for r in rows], unit)
        )
        values = replace(uncertain([row.reference for row in rows]), difference=False)
        yield quantity("basic_measuredValue", words("value"), values)
        deviations = uncertain([row.correction for row in rows])
        more = group("measurementMetaData", about)
        yield quantity("calrun_deviation", words("deviation"), deviations, more)
        return
    yield quantity(
        "basic_referenceValue",
        words("reference"),
        Values([row.reference for row in rows], unit),
        node("measurementMetaData", planned),
    )
    indications = Values([row.indication for row in rows], unit)
    yield quantity("basic_measuredValue", words("indication"), indications)
    yield quantity(
        "basic_measurementError",
        words("error"),
        uncertain([row.correction.copy_negate() or row.correction for row in rows]),
        group("measurementMetaData", about),
    )
    yield quantity(
        "calrun_correction", words("correction"), uncertain([r.correction for r in rows])
    )


def _further(series: Series, words: Words) -> Iterator[Element]:
    """A list cannot have a blank, so each further column has the points of its own."""
    for column in series.columns:
        if column.key.startswith("accepted_"):  # they stand with the tolerance
            continue
        if column.key in ("point", "reference", "indication", series.form, "deviation", "U", "k"):
            continue
        pairs = zip(series.rows, column.values, strict=True)
        points, values = zip(*((row.point, x) for row, x in pairs if x is not None), strict=True)
        own = Values(values, column.unit, difference=column.panel != "passes")
        yield node(
            "list",
            quantity("calrun_point", words("point"), Values(points, series.unit)),
            quantity(f"calrun_{column.key}", heading_of(column, words), own),
        )


def _at_points(ref_type: str, said: str, rows: Sequence[Row], unit: str) -> Element | None:
    if not rows:
        return None
    points = quantity("", "", Values([row.point for row in rows], unit))
    return node("metaData", text("declaration", said), node("data", points), refType=ref_type)


def _conformity(series: Series, words: Words) -> Element | None:
    """A list of verdicts cannot have a blank, so a shorter one names its points."""
    judged = [r.of_deviation if series.form == "value" else r for r in series.rows if r.verdict]
    if not judged:
        return None
    is_whole, data = len(judged) == len(series.rows), []
    if not is_whole:
        points = Values([row.point for row in judged], series.unit)
        data.append(quantity("calrun_judgedPoints", words("point"), points))
    for side in ("lower", "upper"):
        limits = [getattr(row, side) for row in judged]
        if None not in limits:
            values = Values(limits, series.unit, difference=True)
            data.append(quantity(f"basic_toleranceLimit{side.title()}", words("tolerance"), values))
    for side, key in (("Lower", "accepted_from"), ("Upper", "accepted_to")):
        if None not in (limits := [getattr(row, key) for row in judged]):
            values = Values(limits, series.unit, difference=True)
            data.append(quantity(f"basic_acceptanceLimit{side}", words("acceptance_limit"), values))
    return node(
        "metaData",
        text("declaration", words("conformity")),
        node("conformityXMLList", " ".join(_CONFORMITY[row.verdict or ""] for row in judged)),
        group("data", data),
        refType="basic_conformity" if is_whole else "calrun_partialConformity",
    )


def _fit(series: Series, words: Words) -> Iterator[Element]:
    for each in series.coefficients:
        U = [each.U] if each.U else []
        values = Values([each.value], each.unit, U=U, k=[Decimal(2)], probability=[Decimal("0.95")])
        yield single(f"calrun_coefficient{each.name}", each.name, values)
    columns = (
        quantity(
            f"calrun_{key}", words(key), Values([getattr(p, key) for p in series.fit_points], unit)
        )
        for key, unit in (("temperature", "°C"), ("resistance", "Ω"), ("residual", "K"))
    )
    yield node("list", *columns, refType="calrun_fitPoints")
