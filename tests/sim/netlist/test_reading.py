"""What is taken from a netlist. None of this runs ngspice."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labsuite import InputError
from labsuite.toolkit import Twin
from labsuite_sim.netlist.cards import number
from labsuite_sim.netlist.design import Design

CELL = ".subckt cell a b\nr1 a b 1k\n.ends\n"


def design(text, subcircuit="cell", models=(), driven=(), corner=None, encoding="utf-8"):
    Path("chip.spice").write_bytes(text.encode(encoding))
    twin = Twin("", [], netlist=Path("chip.spice"), subcircuit=subcircuit, models=models)
    return Design(twin, driven, corner)


def deck(*arguments, values=None, mismatch=False, **options):
    return "\n".join(design(*arguments, **options).text(values or {}, mismatch=mismatch))


@pytest.mark.parametrize(
    ("text", "value"),
    [("1.5pF", 1.5e-12), ("2Meg", 2e6), ("2M", 2e-3), ("{1e3}", 1e3), ("'.5u'", 5e-7), ("2*w", None)],
)
def test_numbers_are_read_as_spice_reads_them(text, value):
    assert number(text) == value


def test_only_what_the_subcircuit_needs_is_taken_from_a_whole_deck():
    text = deck(
        """My bench, version 2
        .lib /home/author/pdk/models.lib tt
        .param base=1k ohms={2*base} unused=3
        vdd a 0 1.8
        .subckt memristor a b
        n1 a b not_in_ngspice
        .ends
        .SUBCKT Cell a b
        .save v(a)
        R1 a b
        * a comment within a card
        + {ohms} ; and one after it
        D1 a b clamp $ and another
        .ENDS Cell
        .model clamp d
        .model other d
        .tran 1n 1u
        .end
        """
    )
    assert text.splitlines() == [
        ".param base=1k",
        ".param ohms={2*base}",
        ".model clamp d",
        ".subckt Cell a b",
        "R1 a b {ohms}",
        "D1 a b clamp",
        ".ends",
        "xchip a b Cell",
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "latin-1"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_any_tool_s_encoding_is_read(encoding, newline):
    text = "* Müller\n.subckt cell a b\n\tc1\ta b 1µ\n.ends".replace("\n", newline)
    assert "c1 a b 1u" in deck(text, encoding=encoding)


COMMANDS = [
    ".control\nshell touch ran\n.endc",
    "  .CONTROL\npre_shell touch ran\n  .ENDC",
    ".controls\nshell touch ran\n.endc",
    "*# shell touch ran",
    "*ng_script\n.options x=`touch ran`",
    "* comment\r*# shell touch ran",
    ".save `touch ran`",
]


@pytest.mark.parametrize("command", COMMANDS)
def test_no_command_gets_through_from_anywhere(command):
    Path("inner.spice").write_text(f".lib tt\n{command}\n.endl\n{command}\n")
    included = ".include inner.spice\n.lib inner.spice tt"
    text = f"{command}\n.subckt cell a b\n{command}\n{included}\nr1 a b 1k\n.ends\n"
    assert deck(text, models=[(Path("inner.spice"), "tt")]) == deck(CELL)


@pytest.mark.parametrize(
    "card",
    [
        'a1 a b m\n.model m d_process (process_file="sh")',
        'a1 a m\n.model m filesource(file="x")',
        "r2 a b `id`",
    ],
)
def test_a_device_that_reaches_outside_is_refused(card):
    with pytest.raises(InputError, match="may not run programs"):
        design(f".subckt cell a b\n{card}\n.ends")


PIECES = [
    ".subckt cell a b",
    ".subckt",
    ".ends",
    ".control",
    ".endc",
    ".lib",
    ".endl",
    ".param",
    ".model",
    ".if",
]
PIECES += [
    ".include",
    ".func",
    ".global",
    "chip.spice",
    "x1",
    "m1",
    "r1",
    "a",
    "cell",
    "=",
    "(",
    "{",
    "+",
    "*#",
]


@given(
    st.lists(
        st.sampled_from([*PIECES, "agauss(", "\n", "\n", "\n", "\r", "\x0b", "\0", "\u2028", ";"]),
        max_size=30,
    )
)
def test_any_text_gives_definitions_or_a_clear_error(words):
    try:
        made = design(f".subckt cell a b\n{' '.join(words)}\n.ends")
    except InputError:
        return
    made.parameters()
    allowed = (".subckt ", ".ends", ".param", ".model", ".if", ".func", ".global ")
    for card in made.text({}, mismatch=False):
        assert "\n" not in card and "\r" not in card
        assert card[0].isalpha() or card.startswith(allowed)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CELL.replace("cell", "call"), "did you mean 'call'"),
        (
            ".include /pdk/fets.spice\n.subckt cell a\nx1 a nfet\n.ends",
            "subcircuit nfet is not defined.*/pdk/fets.spice",
        ),
        (".subckt cell a\nm1 a a 0 0 nch w=1u\n.ends", "model nch is not defined, and m1 in cell"),
        (".subckt cell a\nx1 a cell\n.ends", "contains itself"),
        (".subckt cell a\nr1 a 0 1", "has no .ends"),
        (".include chip.spice", "includes itself"),
        (
            CELL.replace("cell", "inner") + ".subckt cell a\nx1 a inner\n.ends",
            "1 nodes, and subcircuit inner has 2",
        ),
    ],
)
def test_what_is_missing_is_named(text, message):
    with pytest.raises(InputError, match=message):
        design(text)


def test_inner_nodes_and_odd_names_are_found():
    made = design(
        ".global VDD!\n.subckt sub-1 p\nr1 p a_10# 1\nb1 a_10# vdd! v=v(a_10#)\n.ends\n"
        ".subckt cell in+ gnd\nX1 mid sub-1\nr1 mid in+ 1\n.ends"
    )
    pins = ("IN+", "gnd", "mid", "x1.p", "X1.a_10#", "vdd!")
    assert [*map(made.node, pins)] == [
        "in_2b_",
        "0",
        "xchip.mid",
        "xchip.mid",
        "xchip.x1.a_10_23_",
        "vdd_21_",
    ]
    assert not set("#!+-") & set("".join(made.text({}, mismatch=False)))
    with pytest.raises(InputError, match="did you mean 'mid'"):
        made.node("mdi")


def test_a_deck_with_no_subcircuit_loses_only_the_sources_that_the_bench_replaces():
    text = deck("title\nvdd vdd 0 1.8\nvb bias 0 0.4\nr1 vdd bias 1k\n.end", subcircuit=None, driven=["VDD"])
    assert ("vb bias" in text, "vdd vdd" in text, "title" in text) == (True, False, False)


def test_its_own_parameters_have_units_and_can_be_changed():
    text = ".param ohms=1k gain=2 twice={2*gain}\n.subckt cell a b CM=1p\n"
    text += "c1 a b {CM}\nr1 a b 'ohms'\ne1 a b a 0 {twice}\n.ends"
    assert {name: (f.default, f.units) for name, f in design(text).parameters().items()} == {
        "ohms": (1e3, "ohm"),
        "gain": (2, ""),
        "CM": (1e-12, "F"),
    }
    changed = deck(text, values={"CM": 2e-12, "ohms": 5.0})
    assert "CM=2e-12" in changed and "ohms=5.0" in changed


def test_the_nominal_chip_draws_nothing_and_a_named_one_turns_mismatch_on():
    text = ".param mc_mm_switch=0\n.subckt cell a b\nr1 a b {agauss(max(1,2),0.1,3)*mc_mm_switch}\n.ends"
    assert "{agauss(max(1,2),0,1)*mc_mm_switch}" in deck(text)
    assert "mc_mm_switch=1" in deck(text, mismatch=True) and ",0.1,3)" in deck(text, mismatch=True)


def test_a_corner_takes_the_sections_that_are_named_for_it():
    sections = {"tt": "r=1", "ss": "r=2", "fs": "r=3", "cap_tt": "c=1", "cap_ss": "c=2"}
    Path("kit.lib").write_text(
        "".join(f".lib {name}\n.param {card}\n.endl\n" for name, card in sections.items())
    )
    models, text = (
        [(Path("kit.lib"), "tt"), (Path("kit.lib"), "cap_tt")],
        ".subckt cell a b\nr1 a b {r*c}\n.ends",
    )
    assert deck(text, models=models, corner="ss").startswith(".param r=2\n.param c=2")
    assert deck(text, models=models, corner="fs").startswith(".param r=3\n.param c=1")
    assert not design(text, models=models).parameters()
    assert design(text, models=models).corners == ["tt", "ss", "fs"]


def test_the_bench_file_s_models_replace_those_that_the_netlist_includes():
    Path("tt.spice").write_text(".param r=1")
    Path("kit.lib").write_text(".lib ss\n.param r=2 k=2\n.endl")
    text = ".include tt.spice\n.param k=3\n.subckt cell a b\nr1 a b {r*k}\n.ends"
    assert deck(text, models=[(Path("kit.lib"), "ss")]).startswith(".param r=2\n.param k=3")


def chain(depth, calls):
    cell = ".subckt s{0} a b\n" + "".join(f"x{n} a b s{{1}}\n" for n in range(calls)) + ".ends\n"
    return "".join(cell.format(n, n + 1) for n in range(depth)) + CELL.replace("cell", f"s{depth}")


@pytest.mark.parametrize(
    ("depth", "calls", "message"), [(3000, 1, "more than 100 levels"), (35, 2, "1,000,000 elements")]
)
def test_subcircuits_that_are_too_deep_or_too_many_are_refused(depth, calls, message):
    with pytest.raises(InputError, match=message):
        design(chain(depth, calls), "s0")


@pytest.mark.parametrize(
    ("depth", "copies", "statements", "message"),
    [(28, 2, 0, "10,000 included files"), (50, 1, 1, "40 levels"), (1, 3000, 5000, "1,000,000 statements")],
)
def test_includes_that_are_too_deep_or_too_many_are_refused(depth, copies, statements, message):
    for n in range(depth):
        Path(f"part{n}").write_text(f".include part{n + 1}\n" * copies)
    Path(f"part{depth}").write_text(".param a=1\n" * statements)
    with pytest.raises(InputError, match=message):
        design(CELL + ".include part0\n")


def test_a_large_extracted_netlist_is_read_in_time_proportional_to_its_size():
    """It took minutes when each element or empty line caused a search through all the others."""
    count = 10_000
    parameters = "".join(f".param p{n}=1\n" for n in range(count)) + "\n" * 300_000
    elements = "".join(f"c{n} a n{n} {{p{n}}}\n" for n in range(count))
    found = design(f"{parameters}.subckt cell a\n{elements}.ends\n").parameters()
    assert [each.units for each in found.values()] == ["F"] * count
