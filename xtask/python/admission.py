"""Holds what fpamm admits under AC physics to pandapower's and PYPOWER's flows.

    python xtask/python/admission.py FPAMM [SLOTS [CASE.m ...]]

On pandapower's feeders every slot must be within its limits, and with one source each sampled refusal must break one.
On each MATPOWER case every slot must be within its limits, with each generator within its supply.
"""

import copy
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
import pandas as pd
from peers import FEEDERS, feeder, read_case, run_pandapower, run_pypower

ADMITTED_TOLERANCE = 1e-6
REFUSED_TOLERANCE = 1e-4
REFUSALS_SAMPLED = 3
# Each study's share of exports, how many times the network's own load is asked for, and its policy.
STUDIES = {
    "imports": (0.0, 4.0, "fair-play"),
    "exports": (1.0, 8.0, "fair-play"),
    "both": (0.5, 20.0, "fair-play"),
    "level": (0.2, 8.0, "level"),
}


def requests(loads: pd.DataFrame, slots: int, export_share: float, scale: float) -> pd.DataFrame:
    """Three requests for each load in each slot. Imports have their load's power factor."""
    random = np.random.default_rng(1)
    table = pd.concat([loads.assign(earliest=slot) for slot in range(slots) for _ in range(3)], ignore_index=True)
    # In a mixed study an account mostly keeps to one direction, so that the two do not simply cancel.
    leaning = pd.Series(random.random(loads.bus.max() + 1))[table.bus].to_numpy()
    is_export = 0.8 * leaning + 0.2 * random.random(len(table)) < export_share
    factor = table.p_mw / np.hypot(table.p_mw, table.q_mvar)
    table["power_factor"] = np.where(is_export, 1.0, factor.round(3))
    table["direction"] = np.where(is_export, "export", "import")
    table["power_mw"] = table.p_mw * scale / 3 * random.uniform(0.3, 1.7, len(table))
    return table.drop(columns=["p_mw", "q_mvar"]).rename_axis("id")


def run(fpamm: str, network: Path, asked: pd.DataFrame, keys: str) -> tuple[pd.DataFrame, pd.DataFrame, Any]:
    """The decisions with what they draw, the dispatch, and the summary."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        asked.to_csv(folder / "requests.csv")
        (folder / "study.toml").write_text(f"network = {json.dumps(str(network))}\nrequests = 'requests.csv'\n{keys}")
        command = [fpamm, "run", name + "/study.toml", "--detail", "--json", "--out", name + "/out"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode != 0:
            sys.exit(f"{network.name}: {done.stderr}")
        decisions = pd.read_csv(folder / "out/decisions.csv").join(asked, on="id")
        decisions["p_mw"] = decisions.power_mw.where(decisions.direction == "import", -decisions.power_mw)
        decisions["q_mvar"] = decisions.power_mw * np.tan(np.arccos(decisions.power_factor))
        return decisions, pd.read_csv(folder / "out/dispatch.csv", index_col="slot"), json.loads(done.stdout)


def feeder_excess(net: Any, loads: pd.DataFrame, outputs: Any) -> float:
    """By how much the worst voltage, per unit, or the worst loading, as a share, passes its limit."""
    net.load = net.load[:0]
    by_bus = loads.groupby("bus")[["p_mw", "q_mvar"]].sum()
    if len(by_bus) > 0:
        pandapower.create_loads(net, by_bus.index, by_bus.p_mw.to_numpy(), by_bus.q_mvar.to_numpy())
    net.gen["p_mw"], net.sgen["p_mw"] = np.split(outputs[len(net.ext_grid) :], [len(net.gen)])
    if not run_pandapower(net):
        return np.inf
    loading = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.to_numpy().max(initial=0))
    return float(max(0.9 - net.res_bus.vm_pu.min(), net.res_bus.vm_pu.max() - 1.1, loading / 100 - 1))


def check_feeder(fpamm: str, name: str, slots: int, folder: Path) -> bool:
    net, path, passes = feeder(name), folder / f"{name}.json", True
    pandapower.to_json(net, str(path))
    loads = net.load[net.load.p_mw > 0][["bus", "p_mw", "q_mvar"]]
    has_one_source = len(net.gen) == 0 and (net.sgen.p_mw * net.sgen.scaling).sum() == 0
    net.sgen["q_mvar"], net.sgen["scaling"] = net.sgen.q_mvar * net.sgen.scaling, 1.0
    net.storage["in_service"] = False
    for study, (export_share, scale, policy) in STUDIES.items():
        keys = f"physics = 'ac'\nvoltage_min = 0.9\nvoltage_max = 1.1\n[market]\npolicy = '{policy}'\n"
        decisions, dispatch, summary = run(fpamm, path, requests(loads, slots, export_share, scale), keys)
        admitted, refused = [], [np.inf]
        for slot, drawn in decisions.groupby("interval"):
            outputs, booked = dispatch.loc[slot].to_numpy(), drawn[drawn.status == "scheduled"]
            admitted.append(feeder_excess(net, booked, outputs))
            by_network = drawn[(drawn.status == "refused") & (drawn.reason != "supply") & has_one_source]
            for row in by_network.sample(min(REFUSALS_SAMPLED, len(by_network)), random_state=0).index:
                refused.append(feeder_excess(net, pd.concat([booked[booked.index < row], drawn.loc[[row]]]), outputs))
        is_sound = (
            max(admitted) <= ADMITTED_TOLERANCE and min(refused) >= -REFUSED_TOLERANCE and summary["served_share"] > 0
        )
        passes &= is_sound
        print(
            f"| {name} | {study} | {summary['served_share']:.3f} | {max(admitted):.1e} | {len(refused) - 1} "
            f"| {min(refused):.1e} | {'ok' if is_sound else 'FAILS'} |"
        )
    return passes


def check_case(fpamm: str, path: Path, slots: int) -> bool:
    case, passes = read_case(path), True
    if case is None:
        sys.exit(f"{path} is not only tables of numbers")
    loads = pd.DataFrame({"bus": case["bus"][:, 0].astype(int), "p_mw": case["bus"][:, 2], "q_mvar": case["bus"][:, 3]})
    asked = requests(loads[loads.p_mw > 0], slots, 0.0, 1.5)
    for policy in ("fair-play", "level"):
        decisions, dispatch, summary = run(fpamm, path, asked, f"physics = 'ac'\n[market]\npolicy = '{policy}'\n")
        excesses = []
        for slot, booked in decisions[decisions.status == "scheduled"].groupby("interval"):
            own = copy.deepcopy(case)
            by_bus = booked.groupby("bus")[["p_mw", "q_mvar"]].sum()
            own["bus"][:, 2:4], own["gen"][:, 1] = by_bus.reindex(loads.bus, fill_value=0.0), dispatch.loc[slot]
            result = run_pypower(own)
            if result is None:
                excesses.append(np.inf)
                continue
            bus, unit, line = result["bus"], result["gen"], result["branch"]
            apparent = np.maximum(np.hypot(line[:, 13], line[:, 14]), np.hypot(line[:, 15], line[:, 16]))
            beyond = [bus[:, 7] - bus[:, 11], bus[:, 12] - bus[:, 7], apparent / line[:, 5] - 1]
            excesses.append(np.concatenate([*beyond, (unit[:, 1] - unit[:, 8]) / 100, -unit[:, 1] / 100]).max())
        is_sound = len(excesses) > 0 and max(excesses) <= ADMITTED_TOLERANCE
        passes &= is_sound
        worst = max(excesses, default=np.nan)
        print(
            f"| {path.name} | {policy} | {summary['served_share']:.3f} | {worst:.1e} | | | {'ok' if is_sound else 'FAILS'} |"
        )
    return passes


def main() -> None:
    fpamm, slots = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 5
    print("| Network | Study | Served | Worst excess admitted | Refusals tried | Least excess refused | Result |")
    print("| --- " * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        passes = [check_feeder(fpamm, name, slots, Path(folder)) for name in FEEDERS if name != "cigre_hv"]
    passes += [check_case(fpamm, Path(path).resolve(), slots) for path in sys.argv[3:]]
    if not all(passes):
        sys.exit("Some of what fpamm admitted or refused does not hold.")


if __name__ == "__main__":
    main()
