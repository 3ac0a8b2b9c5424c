"""Files that once filled the memory, or took hours. Each is refused with its limit."""

from pathlib import Path

import pytest

from labsuite import InputError
from labsuite.bench.file import read_bench_file
from labsuite.campaign.plan import read_plan
from labsuite.running.sequence_file import read_sequence
from labsuite.values.ranges import listed

STEP = 'chips = 1\n[[steps]]\nprocedure = "lif.sweep"\n'


def written(text):
    Path("file.toml").write_text(text, encoding="utf-8")
    return Path("file.toml")


@pytest.mark.parametrize("read", [read_bench_file, lambda path: read_plan(str(path))], ids=["bench", "plan"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        pytest.param("\n" + "a." * 30_000 + "a = 1", "line 2 has a key of more than 32 parts", id="dotted"),
        pytest.param('\'a\' . "b\\" c"\t. ' * 9000 + "a = 1", "more than 32 parts", id="quoted"),
        pytest.param("[" + "a." * 30_000 + "a]", "more than 32 parts", id="table"),
        pytest.param("a = " + "9" * 5000, "more than 2,000 characters", id="number"),
        pytest.param("a = " + "[ " * 5000, "nested too deeply", id="lists"),
        pytest.param("# a\n" * 600_000, "the limit is 2 MB", id="size"),
    ],
)
def test_oversized_toml_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(written(text))


def test_a_grid_too_large_to_write_as_a_number_is_refused():
    grid = "".join(f"a{n} = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]\n" for n in range(4400))
    with pytest.raises(InputError, match="limited to 100,000"):
        read_plan(str(written(f"{STEP}[steps.grid]\n{grid}")))


def test_many_ranges_in_one_list_count_together(monkeypatch):
    monkeypatch.setattr("labsuite.values.ranges.MOST_VALUES", 100)
    with pytest.raises(InputError, match="at most 100 values"):
        listed("0..1:60, 1..2:60", "V")


@pytest.mark.parametrize(
    "expression",
    [
        "arange(1e10)",
        "arange(0, step=1e-10, stop=1)",
        "linspace(0, 1, num=10000000000)",
        "linspace(arange(300000), 1, 300000)",
        "hypot([[1]] * 300000, arange(300000))",
        "[1] * 10000000000",
        "[[1] * 100000] * 100000",
        "['a' * 10000000000]",
        "range(1000000000000000000000)",
    ],
)
def test_an_oversized_expression_is_refused_before_it_is_worked_out(expression):
    with pytest.raises(InputError, match=r"line 1.*at most 1,000,000 values"):
        read_sequence(written(f'- "Level", "{expression}"'))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        pytest.param("".join("-" * n + ' "a", "[1]"\n' for n in range(1, 1500)), "32 levels", id="deep"),
        pytest.param('- "a", "arange(1e6)[:1]"\n' * 9000, "line 6.*at most 5,000,000 values", id="long"),
        pytest.param('- "' + '", "' * 200_000 + "x", "write it as", id="quotes"),
        pytest.param("""- "a", "['%10000000000d' % 1]" """, "not on text", id="text"),
    ],
)
def test_an_oversized_sequence_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_sequence(written(text))


@pytest.mark.parametrize(
    ("expression", "values"),
    [
        ("arange(start=1, stop=3) * 2", [2, 4]),
        ("range(3, 0, -2)", [3, 1]),
        ("2 * [1] + list(linspace(0, 1, 2))", [1, 1, 0, 1]),
        ("[1, 2] * arange(2)", [0, 2]),
    ],
)
def test_an_ordinary_expression_is_not_refused(expression, values):
    assert read_sequence(written(f'- "Level", "{expression}"'))[0].values == values
