"""Other people's neurons on gf180, through the drivers, against plain ngspice 39 in fine steps.

They need a folder `netlists` in the test data, with `designs` from RoyceRichmond/Mosbious_2025_Spikcore at
commit 4cd031e67015, and `models` from efabless/globalfoundries-pdk-libs-gf180mcu_fd_pr.
"""

from pathlib import Path

import pytest

import labsuite

AXON = 'fixed = { vss = "0 V", v_bias = "0.49 V" }\nloads = { vout = "250 kohm" }'
SOURCE = """
[instruments.input]
driver = "{driver}"
address = "GPIB0::12::INSTR"
limits = {{ current = ["{least}", "25 uA"], voltage = ["0 V", "3.3 V"] }}
"""
CURRENT = SOURCE.format(driver="keithley6221", least="0 A")
PULSES = """
[instruments.generator]
driver = "agilent33500"
address = "TCPIP0::127.0.0.1::5026::SOCKET"
limits = { voltage = ["0 V", "3.3 V"] }
"""
VOLTAGE = SOURCE.format(driver="keithley6487", least="-25 uA")


@pytest.fixture
def published(test_data, example, request):
    folder = test_data / "netlists"
    if not folder.is_dir():
        pytest.skip("the test data has no folder of netlists")
    if not request.config.getoption("--full"):
        pytest.skip("it takes minutes; give --full")

    def bench(netlist, source, pins, rest):
        kit = (folder / "models" / "ngspice").as_posix()
        sections = ("typical", "mimcap_typical", "cap_mim")
        models = ", ".join(f'{{ file = "{kit}/sm141064.ngspice", section = "{name}" }}' for name in sections)
        path, driver = Path("published.toml"), "generator" if source is PULSES else "input"
        path.write_text(f"""
            [instruments.supply]
            driver = "keithley6487"
            address = "GPIB0::21::INSTR"
            limits = {{ voltage = ["0 V", "3.3 V"], current = ["-250 uA", "250 uA"] }}
            {source}
            [instruments.scope]
            driver = "infiniivision"
            address = "TCPIP0::127.0.0.1::5025::SOCKET"
            [twin]
            netlist = "{(folder / "designs" / netlist).as_posix()}"
            models = [{{ file = "{kit}/design.ngspice" }}, {models}]
            pins = {{ supply = "vdd", "{driver}" = "{pins[0]}", "scope.2" = "{pins[1]}" }}
            buffered = ["{pins[1]}"]
            {rest}
            """)
        return {"bench": path, "twin": True, "sim": {"calibration": "none"}}

    bench.designs = folder / "designs"
    return bench


@pytest.mark.parametrize(
    ("netlist", "source", "pins", "rest", "supply", "points"),
    [
        (
            "klayout/layout_AH_neuron/AH_neuron.spice", CURRENT, ("Current_in", "vout"), AXON, 3.3,
            {20e-12: (194.6, 3.348), 1e-10: (747.7, 5.612), 2e-10: (1087, 7.972), 1e-9: (0, 11.96)},
        ),
        (
            "pex/AH_neuron/AH_neuron_pex.spice", CURRENT, ("Current_in", "vout"), AXON, 3.3,
            {20e-12: (167.7, 3.241), 2e-10: (983.8, 7.674)},
        ),
        (
            "klayout/layout_LIF_ring/LIF_ring.spice", VOLTAGE, ("vlk", "vout"),
            'fixed = { vss = "0 V" }', 1.8,
            {0.2: (1.008e6, 1.490), 0.5: (442.2e3, 1.136), 1.0: (10.40e3, 0.849)},
        ),
        (
            "klayout/layout_LIF_comp/LIF_comp.spice", CURRENT, ("vin", "phi_fire"),
            'fixed = { vss = "0 V", v_rew = "0 V" }', 3.3, {5e-9: (13.39e3, 102.1), 3e-8: (64.41e3, 107.6)},
        ),
    ],
    ids=["axon hillock", "extracted", "ring", "comparator"],
)  # fmt: skip
def test_rates_and_currents(published, netlist, source, pins, rest, supply, points):
    settings = {"supply_voltage": supply, "levels": list(points)}
    found = labsuite.run("neuron.fi", settings, **published(netlist, source, pins, rest)).points
    rates, microamperes = zip(*points.values(), strict=True)
    print(found["frequency"], found["supply_current"])
    assert found["frequency"].tolist() == pytest.approx(rates, rel=0.01)
    assert (1e6 * found["supply_current"]).tolist() == pytest.approx(microamperes, rel=0.02)
    assert list(found["pattern"]) == ["tonic" if rate else "stuck" for rate in rates]


def test_a_neuron_behind_a_synapse(published):
    cells = published.designs / "klayout"
    Path("pair.spice").write_text(f"""
        .include "{cells / "layout_synapse" / "synapse.spice"}"
        .include "{cells / "layout_AH_neuron" / "AH_neuron.spice"}"
        .subckt pair vdd v_in ve v_ctrl v_bias vout vss
        x1 vdd v_in ve v_ctrl membrane vdd vss synapse
        x2 vdd membrane vout vss v_bias AH_neuron
        .ends
        """)
    fixed = 'fixed = { vss = "0 V", ve = "0.37 V", v_ctrl = "0 V", v_bias = "0.6 V" }'
    settings = {"supply_voltage": 3.3, "input_frequencies": [2e4, 5e4, 1e5], "pulse_width": 0.5e-6}
    how = published(Path("pair.spice").absolute(), PULSES, ("v_in", "vout"), fixed)
    found = labsuite.run("neuron.transfer", {**settings, "generator": "generator"}, **how).points
    print(found["frequency"])
    assert found["frequency"].tolist() == pytest.approx([5e3, 1e4, 16.66e3], rel=0.01)
