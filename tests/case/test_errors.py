"""Each fault is reported once, at its place, with its cause."""

import pytest
from helpers import write_case
from inputs import DECAY, faults_of, on_decay, only_fault

import mldo
from mldo import limits

TWO = "decisions: {a: {boolean: true}, b: {boolean: true}}\n"


@pytest.mark.parametrize(
    "text, cause",
    [
        ("paramters: {c: 1}\nconstraints: [x <= c]", "Did you mean 'parameters'"),
        ("states: {y: {intial: 1}}\nequations: [der(y) = 1]", "Did you mean 'initial'"),
        ("decisions: {u: {lower: 1}}", "Did you mean 'bounds'"),
        ("states: {y: 1}\nequations: [der(y) = 1]", "expected keys such as initial"),
        ("states: {y: {initial: 0}}\nequations: {der(y): 1}", "expected a list"),
        ("states: {y: {initial:0}}\nequations: [der(y) = 1]", "space after the colon"),
        ("states: {y: {initial: 0}}\nequations:\n- der(y) = 1 +", "ends too early"),
        ("states: {y: {initial: 0}}\nequations:\n- y' = 1", "der(x)"),
        ("states: {y: {initial: 0}}\nequations: [dy/dt = 1]", "Write der(y)"),
        ("states: {y: {initial: 0}}\nequations: [der(yy) = 1]", "Did you mean 'y'"),
        ("states: {y: {initial: }}\nequations: [der(y) = 1]", "'initial' has no value"),
        ("states: {y: {}}\nequations: [der(y) = 1]\nconstraints: [y >= initial(y)]", "no initial value"),
        ("parameters: {k: 1 +}", "ends too early"),
        ("parameters:\n  k:", "'k' has no value"),
        ("parameters: {k: 1,5}", "comma"),
        ("parameters: {k: 1, k: 2}", "duplicate key 'k'"),
        ("parameters:\n\tk: 1", "tab"),
        ("parameters: {k: !!python/name:os.system ''}", "tags"),
        ("parameters: {k: a, a: b, b: 2 * a}", "circular definition: a -> b -> a"),
        ("parameters: {k: 2 kg}", "has unit kg"),
        ("parameters: {k: 1 / 0}", "no finite value"),
        ("parameters: {m: 2, k: 3 m}", "unit m"),
        ("parameters: {TRUE: 2}", "cannot be used as a name"),
        ("definitions: {a: b + x, b: a}\nconstraints: [a <= 1, b <= 1]", "circular"),
        ("definitions: {a: e^x}", "exp(x)"),
        ("decisions: {u: {bounds: [2, 1]}}", "reversed"),
        ("decisions: {u: {bounds: [0,5, 2]}}", "comma"),
        ("decisions: {u: {bounds: [1, 2] h}}", "unit on each value"),
        ("decisions: {u: {bounds: [1, 2 h]}}", "Add the unit"),
        ("decisions: {u: {values: [1,5, 2]}}", "comma"),
        ("decisions: {u: {values: [1,000]}}", "comma"),
        ("decisions: {u: {values: [1, null]}}", "cannot be an item"),
        ("constraints: [x <= 1,5]", "comma"),
        ("constraints:\n  -x <= 1", "read as a minus"),
        ("constraints:\n  - x <= 1\n    - k <= 2", "continues the one above"),
        ("constraints: [final(x) + 1 kg <= 2 kg]", "'final(x)' has no unit"),
        ("constraints: ['final(x, rum) <= 1']", "Did you mean 'run'"),
        ("constraints: [x]", "not a constraint"),
        ("objective: {minimize: x}", "final()"),
        ("phases: {run: {duration: 1 +}}", "ends too early"),
        ("phases: {run: {constraints: [final(x) <= 1]}, b: {duration: 1}}", "final(x, run)"),
        ("phases: {run: {duration: {bounds: [2, 1]}}}", "reversed"),
        ("phases: {run: {until: [x <= 0.5, t >= 2]}}", "one condition"),
        ("phases: {run: {duration: 1/2 h}}", "fraction"),
        ("outputs: {k: final(x)}\nobjective: {minimize: k}", "both an output"),
        ("disjunctions: {d: {a: , b: }}\nlogic: [d = a]", "Write d.a"),
        ("phases: {Run2: {}}", "no duration"),
        ("disjunctions: {d: {a: {solver: {order: 2}}, b: {}}}", "whole case"),
        ("disjunctions: {d: {a: {parameters: {c: 1}}, b: {}}}\nconstraints: [x <= c]", "arises with d = b"),
        ("disjunctions: {d: {a: {constraints: [x <= q]}, b: {constraints: []}}}", "unknown name 'q'"),
        (TWO + "logic: [a and]", "ends too early"),
        (TWO + "logic: [a or c]", "'c' is not a Boolean"),
        (TWO + "logic: [a or b, a xor b, a iff b]", "'a xor b' ("),
        (TWO + "disjunctions: {a: {p: {}, q: {}}}", "two choices are called 'a'"),
        ("scenarios: {s: {parameters: {k: 1 +}}}", "ends too early"),
        ("solver: {order: 12}", "cannot be 12"),
        ("format: 2", "format version"),
        ("states: {y: {initial: 0}}\nphases: {b: {duration: 1}}", "'y' has no equation in phases 'run', 'b'"),
        ("equations: [der(x) = 0]", "too many equations"),
        ("equations: [x = t]", "too many equations"),
        (
            "algebraics: {z: {}}\nequations: [z = x, z = 2 * x]\nphases: {b: {duration: 1}}",
            "too many equations",
        ),
        ("algebraics: {z: {}}", "too few equations"),
        ("algebraics: {z: {}, w: {}}\nequations: [z + w = x]", "too few equations"),
        ("algebraics: {z: {}}\nstates: {y: {initial: 0}}\nequations: [der(y) = z, y = t]", "index above 1"),
    ],
)
def test_one_fault_gives_one_message(tmp_path, text, cause):
    message = only_fault(tmp_path, on_decay(tmp_path, text))
    assert cause in message
    assert "@" not in message.replace("% or @", "")


def test_all_faults_come_in_one_go(tmp_path):
    write_case(tmp_path, DECAY.replace("-k * x", "-kk * x + q"), "base.yaml")
    text = """
        extends: base.yaml
        decisions:
          u: {bounds: [2, 1]}
          v: {bonds: [0, 1]}
        constraints:
          - x <= 2 kg
          - x >= (1
        disjunctions:
          d: {a: {}, b: {constraints: [x <= nope]}}
        logic: [d.c]
        solver: {order: 0}
        scenarios:
          s: {outputs: {y: final(z)}}
          other: {objectiv: {minimize: 1}}
    """
    places = [(f.where.file[-9:], f.where.line) for f in faults_of(tmp_path, text, scenario="s")]
    assert places == [("base.yaml", 3)] * 2 + [
        ("case.yaml", line) for line in (3, 4, 6, 7, 9, 10, 11, 13, 14)
    ]


@pytest.mark.parametrize(
    "text",
    [
        "definitions:\n  a: 1 + wrong",
        "definitions:\n  a: &anchor '1 + wrong'",
        "definitions:\n  a: >-\n    1 + 2\n    + 3 * wrong\n    + 4",
        "definitions:\n  a: 1 + 2\n    + wrong",
        "definitions: {µ: 'max(1,2)', a: max(1,2,wrong)}",
    ],
)
def test_the_caret_is_under_the_fault(tmp_path, text):
    _, line, carets, _ = only_fault(tmp_path, on_decay(tmp_path, text)).split("\n")
    assert line[carets.index("^") : len(carets)] == "wrong"


def test_messages_cannot_steer_a_terminal(tmp_path):
    message = only_fault(tmp_path, on_decay(tmp_path, '"\\e[2J\\u202e": 1'))
    assert "unknown key" in message and all(line.isprintable() for line in message.split("\n"))


def _bomb():
    return "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(30))


def _pigeons(holes):
    names = [[f"p{p}h{h}" for h in range(holes)] for p in range(holes + 1)]
    rules = [" or ".join(row) for row in names]
    rules += [f"atmost(1, {', '.join(column)})" for column in zip(*names, strict=True)]
    decisions = "".join(f"  {name}: {{boolean: true}}\n" for row in names for name in row)
    return f"decisions:\n{decisions}logic:\n" + "".join(f"- {rule}\n" for rule in rules)


OVER_A_LIMIT = {
    "size": lambda: "#" * (limits.FILE_BYTES + 1),
    "nesting": lambda: "name: " + "[" * 5000 + "]" * 5000,
    "nesting through aliases": lambda: (
        "a0: &a0 1\n" + "".join(f"a{n + 1}: &a{n + 1} {'[' * 50}*a{n}{']' * 50}\n" for n in range(40))
    ),
    "aliases": _bomb,
    "aliases of a long text": lambda: f"a: &a {'1+' * 9000}1\nconstraints: [{'*a, ' * 9000}]",
    "brackets": lambda: f"parameters: {{k: {'(' * 500}1{')' * 500}}}",
    "powers": lambda: f"parameters: {{k: 1{'² ' * 5000}}}",
    "long expression": lambda: f"parameters: {{k: {'1+' * 20000}1}}",
    "chain": lambda: "parameters:\n" + "".join(f"  p{n}: p{n + 1}\n" for n in range(900)) + "  p900: 1",
    "steps": lambda: DECAY + "controls: {u: {steps: 1e9}}",
    "mesh": lambda: DECAY + "solver: {elements: 1e6}",
    "proposition": lambda: TWO + "logic: [" + "(a xor (b iff " * 25 + "a" + "))" * 25 + "]",
    "dead ends": lambda: _pigeons(9),
}


@pytest.mark.parametrize("kind", OVER_A_LIMIT)
def test_limits(tmp_path, kind, monkeypatch):
    monkeypatch.setattr(limits, "DEAD_ENDS", 200)
    assert "limit of" in only_fault(tmp_path, OVER_A_LIMIT[kind]())


def test_extends_has_a_limit_and_no_circles(tmp_path):
    for number in range(30):
        write_case(tmp_path, f"extends: {number + 1}.yaml", f"{number}.yaml")
    assert "limit of" in only_fault(tmp_path, "extends: 0.yaml")
    assert "extends itself" in only_fault(tmp_path, "extends: case.yaml")


def test_a_flood_of_faults_is_cut_short(tmp_path):
    path = write_case(tmp_path, "".join(f"key{n}: 1\n" for n in range(limits.FAULTS_SHOWN + 7)))
    with pytest.raises(mldo.CaseError, match="and 7 more"):
        mldo.load(path)
