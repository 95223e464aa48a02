"""The certificate as headings, sentences and tables of text, which the templates only arrange.

A Typst template reads `json("document.json")`, and cannot import packages: Typst compiles behind a
proxy setting that lets no download out. An HTML template is Jinja, with escaping on; it gets the
same data as `doc`, the plots as `plots[name]`, and a filter `css` for text in a style sheet. Every
figure arrives as finished text.

The document has these keys:

- `title`, `number`, `language`, `paper`: Text
- `marks`: `SIMULATED`, `DRAFT`, both or neither
- `laboratory`: `name`, `address`, `contact`, `accreditation`
- `logo`, `symbol`: A file name in Typst, an address in HTML, or nothing
- `signature_line`: The word to print under a line, or nothing
- `notices`: Sentences that say it is simulated, a draft or a replacement, and a draft's findings
- `cover`, `authorisation`: Fields, each with `key`, `label`, `value` and `missing`
- `sections`: Each with `key`, `heading` and `blocks`
- `wording`: Every phrase, by its key

Each kind of block holds:

- `text`, `note`, `heading`, `digest`: `text`
- `list`: `entries`
- `fields`: `fields`
- `table`: `columns` (`heading`, `unit`, `align`), `rows`, and `totals`, the count of closing rows
- `plot`: `name` of an SVG file, and its caption as `text`

calrun attaches the DCC and stamps the marks on every page itself; a Typst template that sets the
page's `foreground` removes the stamp. Showing the rest, including the number and "page x of y", is
up to your template, but nothing is issued with an HTML template that does not show the number. `-o`
never overwrites an HTML template.
"""

from collections.abc import Iterator
from typing import Any

from calrun.certificates import enclosures, tables
from calrun.certificates.contents import lacking
from calrun.certificates.model import Certificate
from calrun.certificates.tables import Block, text
from calrun.certificates.wording import Words, key_of
from calrun.results.verdicts import AS_FOUND, AS_LEFT, INCOMPLETE
from calrun.uncertainty.decisions import ERROR_SPAN, WITH_OWN_BAND


def words_of(certificate: Certificate) -> Words:
    return Words(certificate.look.wording, certificate.look.decimal_comma)


def document(certificate: Certificate) -> dict[str, Any]:
    c, words = certificate, words_of(certificate)
    sections = {
        "changes": list(_changes(c, words)),
        "method": [
            text(" ".join((c.method.rstrip(".") + ".", *c.method_notes))),
            *_particulars(c, words),
        ],
        "conditions": list(_conditions(c, words)),
        "traceability": [text(words("traceable")), tables.standards(c, words)],
        "uncertainty": [text(coverage(c, words))] if c.series else [],
        "results": list(_results(c, words)),
        "conformity": list(_conformity(c, words)),
        "departures": [_list(c.departures) if c.departures else text(words("no_departures"))],
        "remarks": [_list(c.remarks)] if c.remarks else [],
        "record": [
            text(words("digest", run=c.run_id, uuid=c.run, software=c.software), "note"),
            text(c.digest, "digest"),
            *_signer(c, words),
        ],
        "annex": list(tables.budgets(c, words)) if c.look.budget and c.series else [],
    }
    return {
        "title": words("title"),
        "number": c.identifier,
        "marks": c.marks,
        "language": c.look.language,
        "paper": c.look.paper,
        "laboratory": {
            "name": c.laboratory.name or f"{words('laboratory')} {words('not_stated')}",
            "address": c.laboratory.address,
            "contact": c.laboratory.contact,
            "accreditation": c.accreditation,
        },
        "notices": list(notices(c, words)),
        "cover": list(_cover(c, words)),
        "authorisation": [
            _field(words, "issued", c.issued, required=True),
            _field(words, "operator", c.operator, required=True),
            _field(words, "authorised", _lines(c.by, c.role) if c.by else "", required=True),
        ],
        "signature_line": words("signature") if c.look.signature_line else None,
        "sections": [
            {"key": key, "heading": words(key), "blocks": blocks}
            for key, blocks in sections.items()
            if blocks
        ],
        "wording": c.look.wording,
    }


def notices(c: Certificate, words: Words) -> Iterator[str]:
    if c.simulated:
        yield f"SIMULATED. {words('simulated_notice')}"
    if not c.number:
        gaps = lacking(c)
        lacks = f" {words('lacks', details='; '.join(gaps))}" if gaps else ""
        yield f"DRAFT. {words('draft_notice')}{lacks}"
        yield from c.findings
    if c.replaces:
        yield words("replaces", number=c.replaces, reason=c.reason or words("not_stated"))
    if c.amendment and c.amendment.verdict_before != c.verdict:
        verdicts = (c.amendment.verdict_before, c.verdict)
        before, after = (words.term("verdict", v) if v else words("not_stated") for v in verdicts)
        yield words("verdict_changed", before=before, after=after)


def _changes(c: Certificate, words: Words) -> Iterator[Block]:
    if c.amendment and c.amendment.changes:
        yield text(words("changed", number=c.replaces))
        yield _list(tuple(map(str, c.amendment.changes)))
    elif c.amendment:
        yield text(words("no_changes", number=c.replaces))


def _signer(c: Certificate, words: Words) -> Iterator[Block]:
    if c.signer:
        yield text(words("signed", name=c.signer.name), "note")
        yield text(c.signer.fingerprint, "digest")


def coverage(c: Certificate, words: Words) -> str:
    percents = sorted({row.probability.scaleb(2) for row in c.rows})
    said = words("coverage", probability=" / ".join(map(words.number, percents)))
    return f"{said} {words('student')}" if any(row.dof for row in c.rows) else said


def decision_rule(c: Certificate, words: Words) -> str:
    guard = "" if c.rule in WITH_OWN_BAND else f" {words('guard_band', guard=c.guard)}"
    each_way = "each_way_within" if c.rule == ERROR_SPAN else "each_way"
    return words(key_of("rule", c.rule)) + guard + f" {words(each_way)}" * c.has_directions


def _lines(*parts: str) -> str:
    return "\n".join(filter(None, parts))


def _list(items: tuple[str, ...]) -> Block:
    return {"kind": "list", "entries": list(items)}


def _field(words: Words, key: str, value: object, *, required: bool = False) -> dict[str, Any]:
    shown = str(value or (words("not_stated") if required else ""))
    return {"key": key, "label": words(key), "value": shown, "missing": not value}


def _cover(c: Certificate, words: Words) -> Iterator[dict[str, Any]]:
    item, customer = c.item, c.customer
    days = c.began if c.began == c.ended else words("from_to", low=c.began, high=c.ended)
    verdict = c.verdict and words("see_conformity", verdict=words.term("verdict", c.verdict))
    if c.verdict and c.unjudged:
        verdict = f"{verdict}. {words('unjudged', points=c.unjudged)}"
    if c.verdict == INCOMPLETE:
        verdict = words("incomplete")
    elif verdict and item.adjusted:
        verdict = f"{words('series_as_left')}: {verdict}"
    fields = (
        _field(words, "item", item.description or item.name),
        _field(words, "manufacturer", item.manufacturer),
        _field(words, "model", item.model, required=not item.description),
        _field(words, "serial", item.serial, required=not item.id),
        _field(words, "id", item.id),
        _field(words, "firmware", item.firmware),
        _field(words, "condition", item.condition, required=True),
        _field(
            words, "customer", _lines(customer.name, customer.address, customer.contact),
            required=True,
        ),
        _field(words, "order", c.order),
        _field(words, "received", item.received),
        _field(words, "calibrated", days),
        _field(words, "due", c.due),
        _field(words, "place", c.place or words("at_laboratory")),
        _field(words, "outcome", verdict and verdict[0].upper() + verdict[1:]),
    )  # fmt: skip
    return (field for field in fields if field["value"])


def _particulars(c: Certificate, words: Words) -> Iterator[Block]:
    fields = [_field(words, key, said, required=True) for key, said in c.particulars]
    fields += [
        _field(words, "conditions", said, required=True) | {"label": label}
        for label, said in c.stated_particulars
    ]
    if fields:
        yield {"kind": "fields", "fields": fields}


def sign(c: Certificate, words: Words) -> str:
    if any(each.form == "value" for each in c.series):
        return words("sign_value")
    return words("sign_error" if any(each.form == "error" for each in c.series) else "sign")


def _conditions(c: Certificate, words: Words) -> Iterator[Block]:
    if c.conditions:
        yield text(words("measured"))
        fields = []
        for each in c.conditions:
            low, high = (f"{words.number(end)} {each.unit}" for end in (each.low, each.high))
            span = low if low == high else words("from_to", low=low, high=high)
            fields.append(_field(words, f"room_{each.quantity}", span))
        yield {"kind": "fields", "fields": fields}
    if c.stated_conditions or not c.conditions:
        yield text(c.stated_conditions or words("not_stated"))


def _results(c: Certificate, words: Words) -> Iterator[Block]:
    if not c.series:
        yield text(words("no_results"))
        return
    rounding = words("added_up" if c.series[0].columns else "rounded")
    yield text(sign(c, words) + f" {rounding}" * (c.series[0].form != "value"))
    for series in c.series:
        if series.name:
            yield text(words.term("series", series.name), "heading")
        if series.setting:
            yield text(series.setting, "note")
        yield from tables.results(series, words)
        if series.positions:
            yield from map(text, enclosures.notes_of(series.positions, words))
            yield text(words("positions"), "heading")
            yield from tables.positions(series, words)
    if enclosures.drawing(c.series[0].positions):
        yield {"kind": "plot", "name": "positions.svg", "text": words("plot_positions")}
    if any(column.panel == "decision" for series in c.series for column in series.columns):
        yield text(words("ratios"), "note")
    if c.tests:
        yield text(words("function_tests"), "heading")
        verdicts = ((said, words.term("verdict", verdict)) for said, verdict in c.tests)
        yield _list(tuple(f"{said} {words('verdict')}: {verdict}." for said, verdict in verdicts))
    if any(row.raised for row in c.rows):
        yield text(f"{tables.RAISED} {words('raised')}", "note")
    if any(row.outside_scope for row in c.rows):
        yield text(f"{tables.OUTSIDE} {words('outside_scope')}", "note")
    caption = words("plot_error" if c.series[0].form == "error" else "plot")
    if c.has_directions:
        caption += f" {words('plot_directions')}"
    caption += f" {words('plot_limits')}" if any(s.verdict for s in c.series) else ""
    for number in range(len(tables.plotted(c.series))):
        yield {"kind": "plot", "name": f"plot-{number + 1}.svg", "text": caption}
    for series in c.series:
        if series.coefficients:
            yield from tables.fit(series, words)


def _conformity(c: Certificate, words: Words) -> Iterator[Block]:
    if not (c.tests or any(series.verdict for series in c.series)):
        if c.states_class:
            yield {
                "kind": "fields",
                "fields": [_field(words, "decision_rule", decision_rule(c, words))],
            }
        return
    fields = [
        _field(words, "specification", c.specification),
        _field(words, "decision_rule", decision_rule(c, words)),
    ]
    groups: dict[str, list[str | None]] = {}
    for series in c.series:
        key = key_of("series", series.name) if series.name in (AS_FOUND, AS_LEFT) else "verdict"
        groups.setdefault(key, []).extend(row.verdict for row in series.rows)
    if c.tests:
        groups["function_tests"] = [verdict for _, verdict in c.tests]
    for key, verdicts in groups.items():
        counts = "; ".join(
            words(
                "counted",
                verdict=words.term("verdict", verdict),
                count=verdicts.count(verdict),
                total=len(verdicts),
            )
            for verdict in dict.fromkeys(filter(None, verdicts))
        )
        fields.append(_field(words, key, counts[:1].upper() + counts[1:]))
    yield {"kind": "fields", "fields": fields}
    if c.verdict == INCOMPLETE:
        yield text(words("incomplete"))
    if c.unjudged:
        yield text(words("unjudged", points=c.unjudged))
    yield text(words("judged_points"), "note")
