r"""The certificate as a DCC.

RefTypes that begin with `basic_` or `gp_` are those of PTB's good-practice examples.

Where | refType | Meaning
- statement | `calrun_simulated`, `calrun_draft` | Present only if it is one. A draft also has a
  `calrun_finding` for each finding of its review
- statement | `calrun_signConvention` | The signs, in words and as `convention`
- statement | `basic_conformity`, `calrun_incomplete` | Specification, rule and verdict; or that
  there is no overall verdict
- statement | `calrun_departure`, `calrun_remark`, `calrun_replaces`, `calrun_change`,
  `calrun_accreditation`, `calrun_scope`, `calrun_place`, `calrun_traceability` | The certificate's
  sentences
- identification | `calrun_serial`, `calrun_id`, `calrun_name`, `calrun_order`, `calrun_run`,
  `calrun_digest` | Serial number, ID, name in the job, order, the run's UUID, the digest
- measuringEquipment | `basic_standardUsed`, with `calrun_reference` or `calrun_meter` | A standard;
  `referralID` is its certificate's number
- influenceCondition | `basic_temperature`, `basic_humidityRelative`, `calrun_airPressure`,
  `calrun_statedConditions` | The room, as measured or as typed
- result | `calrun_corrections`, with `calrun_asFound`, `calrun_asLeft` or `calrun_function` | One
  table; also `basic_humidityRelative` if it is in %rh. `status` is given only if the item was
  adjusted
- quantity | `basic_referenceValue`, `basic_measuredValue` | Reference value and indication;
  `basic_calibrationValue` holds the points
- quantity | `basic_measurementError` | Indication − reference, with U, verdicts, tolerance limits,
  and `basic_acceptanceLimitLower` and `Upper`
- quantity | `basic_nominalValue`, `basic_measuredValue`, `calrun_deviation` | All that a material
  measure has. The limits are those of its deviation
- statement | `calrun_functionTest` | A question such as whether a meter beeps, with its verdict
- influenceCondition | `calrun_procedure`, `calrun_measuring_range`, `calrun_resolution`,
  `calrun_condition` | As the job states them
- quantity | `calrun_correction` | Reference − indication, with U
- metaData | `calrun_declaredCapability`, `calrun_outsideScope` | The points marked `*` and `†`
- metaData | `calrun_partialConformity` | Verdicts for only the points in `calrun_judgedPoints`
- statement | `calrun_unjudged`, `calrun_decisionRule` | The points that have no limit; the rule
  behind a class, where there is no verdict
- result | `calrun_furtherFigures` | A list for each further column, such as `calrun_tur`,
  `calrun_tolerance_share` or `calrun_M1`, beside its `calrun_point`
- result | `calrun_callendarVanDusen` | `calrun_coefficientR0`, `A`, `B` and `C`, and
  `calrun_fitPoints`

Differences of Celsius temperature are in `\kelvin`. Relative humidity is a hybrid of `\one` and
`\percent`. A unit that D-SI lacks is the second of a hybrid, like `|psi` after `\pascal`. The
verdict `undecided` is written `noPass`. A draft with no country has `ZZ`.
"""

from collections.abc import Iterator

from calrun.certificates.document import coverage, decision_rule, sign, words_of
from calrun.certificates.formats.dcc_results import CONFORMITY, HUMIDITY, results_of
from calrun.certificates.model import Certificate, Party, Standard
from calrun.certificates.wording import Words
from calrun.dcc.writing import (
    Element,
    Values,
    group,
    identification,
    node,
    optional,
    serialised,
    single,
    text,
)
from calrun.results.verdicts import INCOMPLETE

_UNKNOWN_COUNTRY = "ZZ"
_ROOM = {
    "temperature": "basic_temperature",
    "humidity": HUMIDITY,
    "pressure": "calrun_airPressure",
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
            optional("conformity", CONFORMITY.get(c.verdict) if is_whole else None),
            refType="basic_conformity",
        )
    for said, verdict in c.tests:
        conformity = optional("conformity", CONFORMITY.get(verdict))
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
    results = [result for series in c.series for result in results_of(series, c, words)]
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
