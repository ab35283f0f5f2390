"""Counts the structures that the logic allows without listing them."""

from collections import Counter
from collections.abc import Iterable
from math import prod

from mldo.logic.propositions import AtLeast, Domains, Is, Proposition, at_least, leaves
from mldo.logic.space import Space

_EFFORT = 400_000  # tests of a choice that may be looked at: a second or two

Rules = frozenset[Proposition]


def count_structures(space: Space, effort: int = _EFFORT) -> tuple[int, bool]:
    """The count, and whether it is exact; if not, there are at least that many."""
    if space.root is None:
        return 0, True
    counter = _Counter(space.root, effort)
    rules = [_given(rule.proposition, space.root) for rule in space.rules]
    return counter.count(rules, set(space.options)), counter.exact


def _given(proposition: Proposition, domains: Domains) -> Proposition:
    """What is left to hold once the choices in `domains` are confined to them."""
    if isinstance(proposition, AtLeast):
        return at_least(proposition.count, [_given(part, domains) for part in proposition.parts])
    if isinstance(proposition, Is) and (domain := domains.get(proposition.choice)):
        return domain <= proposition.options or (not domain <= proposition.others and proposition)
    return proposition


def _choices(rule: Proposition) -> list[str]:
    return [leaf.choice for leaf in leaves(rule) if isinstance(leaf, Is)]


class _Counter:
    """Groups of rules that share no choice are counted apart, and a group that recurs only once."""

    def __init__(self, domains: Domains, effort: int) -> None:
        self.domains, self.effort, self.exact = domains, effort, True
        self.order = {name: index for index, name in enumerate(domains)}
        self.known: dict[Rules, int] = {}

    def count(self, rules: Iterable[Proposition], names: set[str]) -> int:
        groups: list[tuple[set[str], list[Proposition]]] = []
        pending = list(rules)
        if any(rule is False for rule in pending):
            return 0
        for rule in pending:
            if isinstance(rule, AtLeast) and rule.count == len(rule.parts):
                pending += rule.parts
            elif scope := set(choices := _choices(rule)):
                self.effort -= len(choices)
                linked = [group for group in groups if not scope.isdisjoint(group[0])]
                groups = [group for group in groups if scope.isdisjoint(group[0])]
                members = [rule, *(member for _, others in linked for member in others)]
                groups.append((scope.union(*(others for others, _ in linked)), members))
        free = names.difference(*(scope for scope, _ in groups))
        total = prod(len(self.domains[name]) for name in free)
        for scope, members in groups:
            total = total and total * self._count_group(frozenset(members), scope)
        return total

    def _count_group(self, rules: Rules, names: set[str]) -> int:
        if rules not in self.known:
            forced = {rule.choice for rule in rules if isinstance(rule, Is)}
            uses = Counter(name for rule in rules for name in _choices(rule))
            name = min(forced or names, key=lambda name: (-uses[name], self.order[name]))
            total = 0
            for option in sorted(self.domains[name], key=str):
                # Past the effort, only a group that has no structure yet is searched further.
                if self.effort < (0 if total else -_EFFORT):
                    self.exact = False
                    break
                taken = {name: frozenset([option])}
                total += self.count([_given(rule, taken) for rule in rules], names - {name})
            self.known[rules] = total
        return self.known[rules]
