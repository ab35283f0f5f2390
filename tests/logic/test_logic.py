import itertools
import random

import pytest
from helpers import solve_text
from inputs import only_fault, problem_of

import mldo

CHOICES = """
decisions: {a: {boolean: true}, b: {boolean: true}, c: {boolean: true}}
disjunctions:
  route:
    1: {}
    two-step: {disjunctions: {heat: {on: , off: }}}
    yes: {}
"""
STRUCTURES = [
    {"a": a, "b": b, "c": c, **rest}
    for a, b, c in itertools.product([False, True], repeat=3)
    for rest in [{"route": "1"}, {"route": "yes"}, *({"route": "two-step", "heat": h} for h in ("on", "off"))]
]
BINARY = {
    "and": lambda p, q: p and q,
    "or": lambda p, q: p or q,
    "xor": lambda p, q: p != q,
    "implies": lambda p, q: q or not p,
    "iff": lambda p, q: p == q,
}
COUNTING = {"exactly": int.__eq__, "atleast": int.__ge__, "atmost": int.__le__}


def proposition(rng, depth):
    """Its text, and its column of the truth table."""
    kind = rng.choice(["atom", "sum", "not", *BINARY, *COUNTING]) if depth else "atom"
    if kind == "atom":
        atom = rng.choice(["a", "b", "c", "route.1", "route.two-step", "route.yes", "heat.on", "heat.off"])
        name, _, option = atom.partition(".")
        return atom, [each.get(name) == (option or True) for each in STRUCTURES]
    if kind == "sum":
        (p, ps), (q, qs) = proposition(rng, 0), proposition(rng, 0)
        return f"({p} + 2 * {q} < 2)", [x + 2 * y < 2 for x, y in zip(ps, qs, strict=True)]
    count = 1 if kind == "not" else 2 if kind in BINARY else rng.randint(1, 4)
    texts, columns = zip(*(proposition(rng, depth - 1) for _ in range(count)), strict=True)
    rows = list(zip(*columns, strict=True))
    if kind == "not":
        return f"(not {texts[0]})", [not row[0] for row in rows]
    if kind in BINARY:
        return f"({texts[0]} {kind} {texts[1]})", [BINARY[kind](*row) for row in rows]
    number = rng.randint(0, count)
    return f"{kind}({number}, {', '.join(texts)})", [COUNTING[kind](sum(row), number) for row in rows]


def as_rows(structures):
    return sorted(sorted(each.items()) for each in structures)


@pytest.mark.parametrize("seed", range(5))
def test_enumeration_equals_the_truth_table(tmp_path, seed):
    rng = random.Random(seed)
    for _ in range(30):
        texts, columns = zip(*(proposition(rng, 3) for _ in range(rng.randint(1, 3))), strict=True)
        allowed = [each for each, *row in zip(STRUCTURES, *columns, strict=True) if all(row)]
        try:
            found = list(problem_of(tmp_path, f"{CHOICES}logic: [{', '.join(texts)}]").space.structures())
        except mldo.CaseError as error:
            assert "contradict" in str(error) or "never hold" in str(error)
            found = []
        assert as_rows(found) == as_rows(allowed), texts


def test_precedence(tmp_path):
    found = problem_of(tmp_path, CHOICES + "logic: [not a or b and c implies a iff b]").space.structures()
    allowed = [s for s in STRUCTURES if (s["a"] or not (not s["a"] or (s["b"] and s["c"]))) == s["b"]]
    assert as_rows(found) == as_rows(allowed)


MANY = "decisions:\n" + "".join(f"  y{n}: {{boolean: true}}\n" for n in range(60))


def test_a_clash_behind_many_free_choices_is_found_and_named(tmp_path):
    free = "".join(f"- y{n} or y{n + 1}\n" for n in range(0, 56, 2))
    message = only_fault(tmp_path, f"{MANY}logic:\n{free}- y58 xor y59\n- y58 iff y59").split("\n")[0]
    assert "y58 xor y59" in message and "y58 iff y59" in message and " or " not in message


def test_an_early_choice_that_fails_late_is_given_up(tmp_path):
    problem = problem_of(tmp_path, f"{MANY}logic: [y0 or (y58 xor y59), y0 or (y58 iff y59)]")
    assert next(problem.space.structures())["y0"] is True


@pytest.mark.parametrize(
    "decision, statement, best",
    [
        ("{bounds: [0, 9], integer: true}", "constraints: [n < 5]", 4),
        ("{bounds: [0, 9]}", "constraints: [n < 5]", 5),
        ("{values: [0.5, 1.5, 2.5]}", "constraints: [2.5 > n]", 1.5),
        ("{bounds: [0, 9], integer: true}", "logic: [y iff n >= 3, not y]", 2),
        ("{bounds: [0, 9]}", "logic: [y implies n <= 7, not y implies n <= 2]", 7),
        ("{bounds: [0, 9]}", "logic: [n <= 1 or 3 <= n <= 4 + y]", 5),
        (
            "{bounds: [0, 9]}",
            "disjunctions: {n: {low: {constraints: [n <= 1]}, high: {constraints: [n <= 6]}}}",
            6,
        ),
        (
            "{bounds: [0, 9]}",
            "parameters: {c: 0}\ndisjunctions: {d: {p: , q: {parameters: {c: 1}}}}\n"
            "logic: [c <= 0 implies n <= 1]",
            9,
        ),
    ],
)
def test_logic_on_quantities(tmp_path, decision, statement, best):
    text = f"decisions: {{n: {decision}, y: {{boolean: true}}}}\nobjective: {{maximize: n}}\n{statement}"
    assert solve_text(tmp_path, text)["objective"]["value"] == pytest.approx(best, abs=1e-5)
