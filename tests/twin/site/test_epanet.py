"""Imported mains, beside EPANET itself as wntr ships it."""

import random

import pytest

from connectors.errors import InputError
from models.steady import solve
from twin.cli.main import run
from twin.site import load_site
from twin.site.epanet import import_main

FLOWS = {"LPS": 1e-3, "CMH": 1 / 3600, "MLD": 1 / 86.4, "GPM": 6.30902e-5, "MGD": 0.0438126, "IMGD": 0.0526168}
MAIN = """[TITLE]
Hill main
[JUNCTIONS]
J1 100
J2 120 5  ; a village
[RESERVOIRS]
Well 102
[TANKS]
Top 150 3 0 5 20
[PIPES]
L1 J1 J2 3000 300 130
L2 Top J2 4000 250 120 2.5 Open
[PUMPS]
P1 Well J1 HEAD C1
[CURVES]
C1 60 80
[COORDINATES]
Well 1000 5000
J1 1000 5000
J2 4000 5000
Top 4000 9000
[OPTIONS]
Units LPS
[END]
"""


def random_main(seed):
    """A gravity or pumped main in any units and friction law, with demands, patterns and a valve of any type."""
    rng = random.Random(seed)
    units, law = rng.choice(list(FLOWS)), rng.choice(["H-W", "D-W", "D-W", "C-M"])
    foot, inch, psi = (0.3048, 0.0254, 0.7034) if units in ("GPM", "MGD", "IMGD") else (1, 1e-3, 1)
    bore = rng.choice([0.1, 0.3, 0.8])
    flow = bore**2 / FLOWS[units]  # at 1.3 m/s
    kinds = ["pipe"] * rng.randint(2, 5)
    if rng.random() < 0.6:
        kinds.insert(1, rng.choice(["TCV", "PRV", "PSV", "FCV", "PBV", "GPV"]))
    pumps = rng.choice([0, 1, 1, 2])
    for _ in range(pumps):
        kinds.insert(rng.choice([0, 0, 1]), "pump")
    rows = {name: [] for name in ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "CURVES", "STATUS")}
    for at, kind in enumerate(kinds):
        link = f"L{at} N{at} N{at + 1}"
        if at:
            demand = rng.choice([0, 0, 0.05, -0.03]) * flow
            rows["JUNCTIONS"].append(f"N{at} {rng.uniform(0, 10) / foot} {demand} {rng.choice(['', 'day'])}")
        if kind == "pipe":
            rough = {"H-W": rng.uniform(90, 150), "D-W": rng.choice([0.0015, 0.05, 1.5]) / foot, "C-M": 0.011}[law]
            size = f"{rng.uniform(2000, 6000) * bore / foot} {bore * rng.choice([1, 1.2]) / inch}"
            is_turned = at and rng.random() < 0.3
            ends, status = (f"L{at} N{at + 1} N{at}", "Open") if is_turned else (link, rng.choice(["Open", "CV"]))
            rows["PIPES"].append(f"{ends} {size} {rough} {rng.choice([0, 8])} {status}")
        elif kind == "pump":
            shape = rng.choice([[(1, 1)], [(0, 1.3), (1, 1), (1.6, 0.4)], [(0, 1.3), (0.6, 1.2), (1, 1), (1.9, 0.2)]])
            rows["CURVES"] += [f"C{at} {q * flow} {h * 70 / pumps / foot}" for q, h in shape]
            rows["PUMPS"].append(f"{link} HEAD C{at} SPEED {rng.choice([1, 0.95])}")
            if rng.random() < 0.4:
                rows["PUMPS"].append(f"S{at} N{at} N{at + 1} HEAD C{at}")
                rows["STATUS"] += [f"S{at} Closed"] * rng.randrange(2)
        else:
            settings = {"TCV": 40, "PRV": 85 / psi, "PSV": 90 / psi, "FCV": 0.6 * flow, "PBV": 4 / psi, "GPV": "G"}
            rows["CURVES"] += ["G 0 0", f"G {3 * flow} {12 / foot}"]
            rows["VALVES"].append(f"{link} {bore / inch} {kind} {settings[kind]} 0.5")
    heads = (60, 80) if pumps else (105, 75)
    for node, head in zip((0, len(kinds)), heads, strict=True):
        if rng.random() < 0.5:
            rows["RESERVOIRS"].append(f"N{node} {head / foot}")
        else:
            rows["TANKS"].append(f"N{node} {(head - 4) / foot} {4 / foot} 0 30 50 0")
    options = f"[PATTERNS]\nday 0.5 1.4\n[TIMES]\nPattern Start 1:00\n[OPTIONS]\nUnits {units}\nHeadloss {law}\n"
    options += f"Viscosity {rng.choice([1, 1.3, 8])}\nAccuracy 0.00001\n"
    return "".join(f"[{name}]\n" + "".join(f"{row}\n" for row in each) for name, each in rows.items()) + options, units


def epanet_flow(path, link):
    from wntr.epanet.toolkit import ENepanet

    epanet = ENepanet()
    epanet.ENopen(str(path), str(path.with_suffix(".rpt")), "")
    epanet.ENopenH()
    epanet.ENinitH(0)
    epanet.ENrunH()
    flows = [epanet.ENgetlinkvalue(epanet.ENgetlinkindex(each), 8) for each in link]
    epanet.ENcloseH()
    epanet.ENclose()
    return sum(flows)


def imported(folder, text):
    (folder / "main.inp").write_text(text)
    (folder / "site.toml").write_text(import_main(folder / "main.inp").text, encoding="utf-8")
    return load_site(folder / "site.toml")


def flow_error(folder, seed):
    text, units = random_main(seed)
    flow = solve(imported(folder, text).line).flow
    return flow / (epanet_flow(folder / "main.inp", ["L0", "S0"] if "\nS0 " in text else ["L0"]) * FLOWS[units]) - 1


def test_the_flow_is_within_half_a_percent_of_epanets(tmp_path):
    errors = {seed: flow_error(tmp_path, seed) for seed in range(60)}
    assert {seed: error for seed, error in errors.items() if abs(error) > 0.005} == {}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("HEAD C1", "POWER 45"),
        ("[TANKS]\nTop 150 3 0 5 20", "[JUNCTIONS]\nTop 150 30"),
        ("[CURVES]", "[DEMANDS]\nJ2 8\nJ2 4\n[OPTIONS]\nDemand Multiplier 1.5\n[CURVES]"),
        ("[CURVES]", "[STATUS]\nP1 Closed\n[CONTROLS]\nLINK P1 1.1 IF NODE Top BELOW 4\n[CURVES]"),
    ],
)
def test_other_ways_to_drive_and_to_draw(tmp_path, old, new):
    flow = solve(imported(tmp_path, MAIN.replace(old, new)).line).flow
    assert flow == pytest.approx(epanet_flow(tmp_path / "main.inp", ["P1"]) / 1000, rel=0.005)


def test_init_writes_a_site_that_keeps_the_models_names_and_map(tmp_path, capsys):
    (tmp_path / "main.inp").write_text(MAIN)
    assert run(["init", str(tmp_path), "--from", str(tmp_path / "main.inp")]) == 0
    assert "by EPANET's laws" in capsys.readouterr().out
    site = load_site(tmp_path / "site.toml")
    assert (site.name, site.line.length, list(site.line.pumps)) == ("Hill main", 7000, ["PS1.P1"])
    assert [(each.name, each.at, each.flow) for each in site.line.offtakes] == [("J2", 3000, 0.005)]
    assert site.line.route.coordinates_at(5000) == pytest.approx({"easting": 4000, "northing": 7000})


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        (
            "[PUMPS]",
            "L3 J2 J3 10 100 100\n[JUNCTIONS]\nJ3 1\n[PUMPS]",
            'branches at the junction "J2".*"L1", "L2", "L3"',
        ),
        ("[PUMPS]", "L3 J1 J2 10 100 100\n[PUMPS]", 'branches between "J1" and "J2"'),
        ("[PUMPS]", "L3 Top Well 10 100 100\n[PUMPS]", "is a loop"),
        ("[PUMPS]", "L3 Top J3 10 100 100\n[JUNCTIONS]\nJ3 1\n[PUMPS]", 'the tank "Top" parts the main'),
        ("[PUMPS]", "L3 J4 J3 10 100 100\n[JUNCTIONS]\nJ3 1\nJ4 1\n[PUMPS]", '"L3" cannot be reached'),
        ("[END]", "[EMITTERS]\nJ2 0.5", '"J2" has an emitter'),
        ("3000 300", "3000,5 300", 'line 11: "3000,5" is not a number'),
        ("2.5 Open", "2.5 CV", "opposite directions"),
        ("HEAD C1", "HEAD C2", 'no curve "C2"'),
        ("[PIPES]", "[CONDUITS]", r"no \[PIPES\]"),
    ],
)
def test_what_is_not_one_main_is_refused_with_the_place(tmp_path, old, new, says):
    with pytest.raises(InputError, match=says):
        imported(tmp_path, MAIN.replace(old, new))
