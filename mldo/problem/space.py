"""The structures that the logic allows: propagation, enumeration, and the cause of a contradiction."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from mldo.errors import CaseError, Fault, Where
from mldo.problem.propositions import Domains, Is, Option, Proposition, leaves, truth

Structure = dict[str, str | bool]  # choice -> alternative, for the choices that arise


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
        stack: list[Iterator[Domains | None]] = [iter([domains])]
        exhausted: Domains = {"": frozenset()}
        while stack:
            node = next(stack[-1], exhausted)
            if node is exhausted:
                stack.pop()
            elif node is not None:
                name = next((name for name in names if len(node[name]) > 1), None)
                if name is None:
                    yield node
                else:
                    options = self.open_options(node, name)
                    stack.append(self._children(node, name, order(name, options) if order else options))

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
        return next(self.structures(), None) is not None

    def contradiction(self) -> CaseError:
        """Names a smallest set of rules that clash."""
        needed = list(self.rules)
        for rule in self.rules:
            others = [other for other in needed if other is not rule]
            if not Space(self.options, others).is_satisfiable():
                needed = others
        listed = "; ".join(f"'{rule.text}' ({rule.where})" for rule in needed)
        message = "these propositions contradict each other" if len(needed) > 1 else "this can never hold"
        return CaseError([Fault(f"{message}: {listed}", needed[-1].where, "Remove or weaken one of them.")])
