"""The structures that the logic allows: propagation, enumeration, and the cause of a contradiction."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from mldo import limits
from mldo.errors import CaseError, Fault, Where
from mldo.logic.propositions import Domains, Is, Option, Proposition, leaves, truth

Structure = dict[str, str | bool]  # choice -> alternative, for the choices that arise
_EXHAUSTED: Domains = {"": frozenset()}
_FIRST_BUDGET = 8  # dead ends; a few show which choices are to blame


@dataclass(frozen=True)
class Rule:
    proposition: Proposition
    text: str
    where: Where | None


class Space:
    def __init__(self, options: Mapping[str, tuple[Option, ...]], rules: Sequence[Rule]) -> None:
        self.options, self.rules = dict(options), [rule for rule in rules if rule.proposition is not True]
        self._scopes = [
            list(dict.fromkeys(leaf.choice for leaf in leaves(rule.proposition) if isinstance(leaf, Is)))
            for rule in self.rules
        ]
        self._watchers: dict[str, list[int]] = {name: [] for name in options}
        for index, scope in enumerate(self._scopes):
            for name in scope:
                self._watchers[name].append(index)
        self.root = self._propagate({n: frozenset(o) for n, o in options.items()}, range(len(self.rules)))

    def _propagate(self, domains: dict[str, frozenset[Option]], rules: Sequence[int]) -> Domains | None:
        """Removes each option that would falsify a rule at once; None if a choice has none left."""
        pending = dict.fromkeys(rules)
        while pending:
            index, _ = pending.popitem()
            proposition = self.rules[index].proposition
            holds = truth(proposition, domains)
            if holds is False:
                return None
            for name in self._scopes[index] if holds is None else ():
                domain = domains[name]
                if len(domain) == 1:
                    continue
                kept = set()
                for option in domain:
                    domains[name] = frozenset([option])
                    if truth(proposition, domains) is not False:
                        kept.add(option)
                domains[name] = frozenset(kept)
                if not kept:
                    return None
                if len(kept) < len(domain):
                    pending |= dict.fromkeys(self._watchers[name])
        return domains

    def choose(self, domains: Domains, name: str, *options: Option) -> Domains | None:
        kept = domains[name].intersection(options)
        return self._propagate({**domains, name: kept}, self._watchers[name]) if kept else None

    def open_options(self, domains: Domains, name: str) -> list[Option]:
        return [option for option in self.options[name] if option in domains[name]]

    def structures(
        self, domains: Domains | None = None, order: Callable[[str, list[Option]], list[Option]] | None = None
    ) -> Iterator[Structure]:
        """Depth first; `order` says which options of a choice to try first."""
        for complete in self.completions(domains or self.root, list(self.options), order):
            yield self.structure(complete)

    def completions(
        self,
        domains: Domains | None,
        names: Sequence[str],
        order: Callable[[str, list[Option]], list[Option]] | None = None,
    ) -> Iterator[Domains]:
        """Every way to settle the choices in `names` that propagation does not rule out."""
        if domains is None:
            return
        stack: list[tuple[Domains, Iterator[Domains | None], int]] = [(domains, iter([domains]), 0)]
        found = 0
        while stack:
            node = next(stack[-1][1], _EXHAUSTED)
            if node is _EXHAUSTED:
                if stack.pop()[2] == found:
                    # The cause of a dead end may lie far above it, with any number of free choices between.
                    while stack and stack[-1][2] == found and not self._can_hold(stack[-1][0]):
                        stack.pop()
            elif node is not None:
                name = next((name for name in names if len(node[name]) > 1), None)
                if name is None:
                    found += 1
                    yield node
                else:
                    options = self.open_options(node, name)
                    children = self._children(node, name, order(name, options) if order else options)
                    stack.append((node, children, found))

    def _can_hold(self, domains: Domains) -> bool:
        """Backtracking with geometric restarts, each from the choices that failed most."""
        failures: Counter[str] = Counter()
        budget = _FIRST_BUDGET
        while failures.total() <= limits.DEAD_ENDS:
            if (verdict := self._search(domains, failures, failures.total() + budget)) is not None:
                return verdict
            budget += budget // 2
        message = f"the logic is not decided within the limit of {limits.DEAD_ENDS:,} dead ends"
        raise CaseError.single(message, self.rules[-1].where, "Simplify it, or fix some choices.")

    def _search(self, domains: Domains, failures: Counter[str], most: int) -> bool | None:
        """Tries only the choices of undecided rules. Gives up, with None, at `most` failures."""
        stack: list[tuple[str, Iterator[Domains | None]]] = [("", iter([domains]))]
        suspects = [name for name, _ in failures.most_common()]
        while stack:
            node = next(stack[-1][1], _EXHAUSTED)
            if node is _EXHAUSTED:
                stack.pop()
            elif node is None:
                failures[stack[-1][0]] += 1
                if failures.total() > most:
                    return None
            else:
                scopes = zip(self.rules, self._scopes, strict=True)
                undecided = (scope for rule, scope in scopes if truth(rule.proposition, node) is None)
                names = chain(suspects, chain.from_iterable(undecided))
                name = next((name for name in names if len(node[name]) > 1), None)
                if name is None:
                    return True
                stack.append((name, self._children(node, name, self.open_options(node, name))))
        return False

    def _children(self, domains: Domains, name: str, options: list[Option]) -> Iterator[Domains | None]:
        return (self.choose(domains, name, option) for option in options)

    def nearest(self, wanted: Mapping[str, Option], domains: Domains | None = None) -> Structure | None:
        """A structure that keeps as much of `wanted`, in the order of the choices, as the logic allows."""

        def order(name: str, options: list[Option]) -> list[Option]:
            return sorted(options, key=lambda option: option != wanted.get(name))

        return next(self.structures(domains, order), None)

    def structure(self, domains: Domains) -> Structure:
        """The choices that `domains` settles."""
        settled = {name: next(iter(domain)) for name, domain in domains.items() if len(domain) == 1}
        return {name: option for name, option in settled.items() if option is not None}

    def domains(self, structure: Mapping[str, Option]) -> Domains:
        return {name: frozenset([structure.get(name)]) for name in self.options}

    def covering(self) -> Iterator[Structure]:
        """A few structures in which every possible alternative appears."""
        seen: set[tuple[str, Option]] = set()

        def unseen_first(name: str, options: list[Option]) -> list[Option]:
            return sorted(options, key=lambda option: (name, option) in seen)

        for name in self.options if self.root is not None else ():
            assert self.root is not None
            for option in self.open_options(self.root, name):
                start = None if (name, option) in seen else self.choose(self.root, name, option)
                if (
                    start is not None
                    and (found := next(self.structures(start, unseen_first), None)) is not None
                ):
                    seen.update((choice, found.get(choice)) for choice in self.options)
                    yield found
        if not self.options:
            yield {}

    def is_satisfiable(self) -> bool:
        return self.root is not None and self._can_hold(self.root)

    def contradiction(self) -> CaseError:
        """Names a smallest set of rules that clash."""
        needed, size = list(self.rules), len(self.rules)
        while size > 1:  # drop halves, then quarters, and last single rules
            size = (size + 1) // 2
            for start in reversed(range(0, len(needed), size)):
                others = needed[:start] + needed[start + size :]
                if not Space(self.options, others).is_satisfiable():
                    needed = others
        listed = "; ".join(f"'{rule.text}' ({rule.where})" for rule in needed)
        message = "these propositions contradict each other" if len(needed) > 1 else "this can never hold"
        return CaseError([Fault(f"{message}: {listed}", needed[-1].where, "Remove or weaken one of them.")])
