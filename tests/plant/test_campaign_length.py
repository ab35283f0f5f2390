"""The time from the first filling to the last emptying, against schedules worked out by hand."""

import pytest

import mldo
from mldo.report.kinds.solve import indicators_section
from tests.plant.plants import close, solve_plant, write_plant

# A vessel of 1 m3 fills in 1 h, holds and drains in 1 h. R holds for 2 h, and S for HOLD.
LINE = """
plant:
  units:
    feed: {type: source, composition: {A: 1}}
    R: {type: reactor, size: 9 m3, flow: 1 m3/h, phases: {load: {duration: 1 h}, hold: {duration: 2 h}}}
    S: {type: reactor, size: 9 m3, flow: 1 m3/h, phases: {hold: {duration: HOLD}}}
    product: {type: sink}
  pipes: [feed -> R -> S -> product]
campaign: {product: B, batches: 3}
objective: {maximize: production}
"""
BUFFERED = (
    LINE.replace("R -> S", "R -> T -> S")
    .replace("    product:", "    T: {type: buffer}\n    product:")
    .replace("{hold: {duration: HOLD}}", "{load: {duration: LOAD}, hold: {duration: HOLD}}")
    .replace("batches: 3", "batches: [1, 1e9]")
)


def simulated(folder, text, hold, **fix):
    result = mldo.simulate(write_plant(folder, text.replace("HOLD", hold)), fix=fix).to_dict()
    assert result["status"] == "solved", result["reason"]
    return result


@pytest.mark.parametrize(
    ("old", "new", "cyclic", "length"),
    [
        # A batch passes in 1 + 2 + 1 + 6 + 1 h, and S is busy for 8 h of that.
        ("", "", 24, 2 * 8 + 11),
        ("batches: 3", "batches: 1", 8, 11),
        ("S: {", "S: {copies: 2, ", 12, 2 * 4 + 11),
        ("S: {", "S: {copies: 4, ", 12, 2 * 4 + 11),
        ("load: {duration: 1 h}", "load: {duration: 60 min}", 24, 2 * 8 + 11),
    ],
)
def test_vessels_in_series(tmp_path, old, new, cyclic, length):
    result = simulated(tmp_path, LINE.replace(old, new), "6 h")
    assert (result["outputs"]["campaign_time"], result["plant"]["campaign_length"]) == close((cyclic, length))


@pytest.mark.parametrize(
    ("first", "second", "hold", "length"),
    [
        # R has sent its batches at 4, 8, 12, ... h. S fills, and drains, in first / second h.
        (4, 2, "1 h", 16 + 5),  # S waits for the fourth
        (4, 2, "9 h", 8 + 2 * 13),  # S waits for the second, and then sets the pace
        (2, 4, "0.5 h", 8 + 2 * 1.5),  # the last two both wait for the second
        (3, 2, "4.5 h", 8 + 2 * 7.5),  # the first needs two; the third is there at 12 h, before S is free
        (2, 3, "1 h", 8 + 2 * 7 / 3),  # the second needs some of the second
    ],
)
def test_sections_around_a_buffer(tmp_path, first, second, hold, length):
    text = BUFFERED.replace("LOAD", f"{first / second} h")
    result = simulated(tmp_path, text, hold, **{"R.batches": first, "batches": second})
    assert result["plant"]["campaign_length"] == close(length)


def test_a_billion_batches_are_not_counted_one_by_one(tmp_path):
    result = simulated(
        tmp_path, BUFFERED.replace("LOAD", "2 h"), "1 h", **{"R.batches": 10**9, "batches": 5 * 10**8}
    )
    assert result["plant"]["campaign_length"] - result["outputs"]["campaign_time"] == pytest.approx(
        5, abs=1.1
    )


def test_two_lines_that_feed_one_buffer_start_together(tmp_path):
    twin = next(line for line in LINE.splitlines() if " R: " in line).replace("R:", "Q:")
    text = BUFFERED.replace("    T:", f"{twin}\n    T:").replace("product]", "product, feed -> Q -> T]")
    result = simulated(tmp_path, text.replace("[1, 1e9]", "2").replace("LOAD", "2 h"), "1 h")
    assert result["plant"]["campaign_length"] == close(4 + 2 * 5)


def test_the_last_emptying_may_be_that_of_a_tank(tmp_path):
    text = LINE.replace("S -> product", "S -> T -> product")
    text = text.replace("    product:", "    T: {type: buffer}\n    product:")
    text += "phases: {T.out: {duration: 0.5 h}}"
    assert simulated(tmp_path, text, "6 h")["plant"]["campaign_length"] == close(2 * 8 + 11 + 0.5)


def test_what_precedes_the_first_filling_or_follows_the_last_emptying_is_left_out(tmp_path):
    phases = "{inert: {duration: 1 h}, load: {}, unload: {}, clean: {duration: 2 h}}"
    text = LINE.replace("type: reactor", "type: own")
    text += f"unit_types: {{own: {{extends: reactor, phases: {phases}}}}}"
    # S is busy for 1 + 8 + 2 h, and a batch still passes in 11 h.
    assert simulated(tmp_path, text, "6 h")["plant"]["campaign_length"] == close(2 * 11 + 11)


def test_a_recycle_holds_nothing_up(tmp_path):
    text = LINE.replace("    product:", "    T: {type: buffer}\n    product:")
    text = text.replace("product]", "product, {pipe: S -> T, share: 0.2}, T -> R]")
    assert simulated(tmp_path, text, "6 h")["plant"]["campaign_length"] == close(2 * 8 + 11)


@pytest.mark.parametrize(("batches", "is_noted"), [(3, True), (10, False)])
def test_a_short_campaign_that_overruns_its_horizon_is_noted(tmp_path, batches, is_noted):
    text = LINE.replace("batches: 3", f"batches: {batches}, horizon: {8 * batches + 0.1} h")
    result = solve_plant(tmp_path, text.replace("HOLD", "6 h"))
    notes = [note for note in result["notes"] if "last emptying" in note]
    assert ["takes 27 h" in note and "by about 3 h" in note for note in notes] == [True] * is_noted
    items = indicators_section(result).parts[0].items
    beside = items[[name for name, _, _ in items].index("campaign_time") + 1]
    assert beside == ("first filling to last emptying", close(8 * batches + 3), "h")
