"""The influences of one analysis. Each keeps its identity from point to point, within its scope."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from calrun.jobs.fields import Scope
from calrun.results.table import ResultKey
from calrun.uncertainty import Budget


class Site(NamedTuple):
    """Where an input is used."""

    key: ResultKey
    point: float


@dataclass
class InputPool:
    _scopes: dict[tuple[Site, str], tuple[Scope, str]] = field(default_factory=dict)

    def declare(self, site: Site, name: str, scope: Scope, owner: str = "") -> None:
        """`owner` is the instrument that it belongs to, or the range of one."""
        self._scopes[site, name] = (scope, owner)

    def scope(self, site: Site, name: str) -> Scope:
        return self._scopes.get((site, name), ("run", ""))[0]

    def influences(self, site: Site, name: str) -> list[Hashable]:
        """What the input is at this site. Two uses with one in common are fully correlated.

        A probe keeps its place, but the gradient there changes with the point. How much of it
        stays is unknown, so it counts both ways.
        """
        scope, owner = self._scopes.get((site, name), ("run", ""))
        here = (name, site)
        by_scope: dict[Scope, list[Hashable]] = {
            "run": [name],
            "instrument": [(name, owner)],
            "range": [(name, owner, site.key.measurand)],
            "place": [(name, site.key.item), here],
        }
        return by_scope.get(scope, [here])

    def effects(self, budgets: Sequence[tuple[Site, Budget]]) -> list[dict[int, float]]:
        """For each influence, its contribution to each budget that it is in, by their order."""
        found: dict[Hashable, dict[int, float]] = {}
        for index, (site, budget) in enumerate(budgets):
            for name, contribution in budget.independent_parts():
                for influence in self.influences(site, name):
                    effect = found.setdefault(influence, {})
                    effect[index] = effect.get(index, 0.0) + contribution
        return list(found.values())
