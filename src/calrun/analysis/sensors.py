"""The terms of all the sensors at a point: each reference's, and those that conversions ask for."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from calrun.analysis.points import Point, Term
from calrun.analysis.terms import with_reference_terms
from calrun.jobs.conversions.base import Influence
from calrun.units import compatible


def terms_of_all(point: Point, of_scheme: Callable[[Point], Iterable[Term]]) -> list[Term]:
    """A scheme's terms are gathered for each reference in turn, and then averaged.

    Like references have like errors, so nothing is taken to average away (EA-4/02 S5).
    """
    count, by_name = len(point.measurand.reference.sensors), defaultdict(list)
    for turn in range(count):
        point.turn = turn
        terms = with_reference_terms(point, of_scheme(point))
        own = list(_influences(point))
        terms = [*(t for t in terms if all(t.input.name != o.input.name for o in own)), *own]
        for term in terms:
            by_name[term.input.name].append(term)
    point.turn = 0
    return terms if count == 1 else [_mean(alike, count) for alike in by_name.values()]


def _mean(alike: Sequence[Term], count: int) -> Term:
    largest = max(alike, key=lambda term: abs(term.sensitivity) * term.input.u)
    if not largest.input.u:
        return largest
    contribution = sum(term.sensitivity * term.input.u for term in alike) / count
    if largest.input.value:  # a stated correction is applied whole
        u = abs(contribution / largest.sensitivity)
        return replace(largest, input=replace(largest.input, u=u))
    return replace(largest, sensitivity=contribution / largest.input.u)


def _influences(point: Point) -> Iterator[Term]:
    """One that the reference and the item share is one term, in which their effects meet."""
    of_reference, of_item = (
        {each.name: each for each in sensor.curve.influences(point.sample(sensor), point.unit)}
        for sensor in (point.standard, point.sensor)
    )
    for name in dict.fromkeys((*of_reference, *of_item)):
        first, second = of_reference.get(name), of_item.get(name)
        is_alike = first and second and first.origin is not None and first.origin == second.origin
        if (
            first
            and second
            and is_alike
            and (name in point.stated or isinstance(first.origin, str))
        ):
            yield from _shared(point, first, second)
            continue
        if name in point.stated:
            raise point.job.file.error(
                point.stated[name].place,
                f"this is for a {name} that the reference and the item share, and they do not. "
                f"Call it uuc_{name} or reference_{name}",
            )
        for each, whose, sign in ((first, "reference", 1.0), (second, "uuc", -1.0)):
            if each:
                said = f"{each.description} of the {whose.replace('uuc', 'item')}"
                yield _term(point, f"{whose}_{name}", replace(each, description=said), sign)


def _shared(point: Point, of_reference: Influence, of_item: Influence) -> Iterator[Term]:
    name = of_item.name
    both = replace(
        of_item,
        description=f"{of_item.description}, shared",
        sensitivity=of_reference.sensitivity - of_item.sensitivity,
    )
    names = [each for each in (name, f"uuc_{name}", f"reference_{name}") if each in point.stated]
    terms = [_term(point, each, both, 1.0) for each in names or [name]]
    largest = max(terms, key=lambda term: term.input.u)
    return (term if term is largest else replace(term, sensitivity=0.0) for term in terms)


def _term(point: Point, name: str, influence: Influence, sign: float) -> Term:
    stated = point.stated.get(name)
    written = next(iter(stated.spec.written_units()), point.unit) if stated else ""
    if not (stated and influence.unit and compatible(written, influence.unit)):
        return point.term(name, influence.description, None, of_uuc=sign < 0)
    found = point.resolve(name, influence.unit)
    if found.value:
        raise point.job.file.error(
            stated.place, "give only its uncertainty here. Its value is in the instrument's table"
        )
    found = replace(found, description=found.description or influence.description)
    if not influence.sensitivity:
        return Term(replace(found, u=0.0, note="it has no effect here"), sign, of_uuc=sign < 0)
    return Term(found, sign * influence.sensitivity, of_uuc=sign < 0)
