"""Holds what fpamm admits under N-1 to a DC flow with each branch removed, and its refusals to HiGHS.

    python xtask/python/security.py FPAMM SLOTS CASE.m ...

The LP gains a row for each limit that its answer breaks after any loss, until it breaks none or has no answer.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import pandas as pd
from peers import read_case
from scipy.sparse import csgraph, csr_matrix, diags
from scipy.sparse.linalg import splu

TOLERANCE_MW = 1e-5
REFUSALS_SAMPLED = 25
LOAD_SCALE = 1.5


class Topology:
    """A connected network of some of a case's branches, factorised by itself."""

    def __init__(self, incidence: Any, branches: Any, base_mva: float) -> None:
        susceptance = base_mva / branches[:, 3] / np.where(branches[:, 8] == 0, 1, branches[:, 8])
        self.limits = np.where(branches[:, 5] > 0, branches[:, 5], np.inf)
        self.shifts = -susceptance * np.radians(branches[:, 9])
        self.incidence, self.by_angle = incidence[:, 1:], diags(susceptance) @ incidence[:, 1:]
        self.factor = splu((self.incidence.T @ self.by_angle).tocsc())

    def flows(self, injections: Any) -> Any:
        return self.by_angle @ self.factor.solve(injections[1:] - self.incidence.T @ self.shifts) + self.shifts

    def row(self, branch: int) -> Any:
        return np.append(0.0, self.factor.solve(self.by_angle[branch].toarray()[0]))


def topologies(case: Any, position: dict[int, int]) -> list[Topology]:
    """The whole network, and then the network without each branch whose loss does not split it."""
    branches = case["branch"][case["branch"][:, 10] > 0]
    ends = [position[int(bus)] for bus in branches[:, :2].flat]
    incidence = csr_matrix((np.tile([1.0, -1.0], len(branches)), (np.arange(len(ends)) // 2, ends)))
    kept = [np.arange(len(branches)) != lost for lost in range(-1, len(branches))]
    whole = [own for own in kept if csgraph.connected_components(incidence[own].T @ incidence[own])[0] == 1]
    return [Topology(incidence[own], branches[own], case["baseMVA"]) for own in whole]


def overloads(networks: list[Topology], injections: Any) -> list[tuple[float, int, int]]:
    """Each network's worst overload, with that network and its branch, the worst first."""
    excesses = [np.abs(network.flows(injections)) - network.limits for network in networks]
    return sorted(((float(own.max()), nth, int(own.argmax())) for nth, own in enumerate(excesses)), reverse=True)


def fits(networks: list[Topology], units: Any, supply: Any, load: Any) -> bool:
    solver, columns = highspy.Highs(), np.arange(len(supply))
    solver.setOptionValue("output_flag", False)
    solver.addVars(len(supply), np.zeros(len(supply)), supply)
    solver.addRow(load.sum(), load.sum(), len(supply), columns, np.ones(len(supply)))
    while True:
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return False
        outputs = np.bincount(units, solver.getSolution().col_value, len(load))
        broken = [own for own in overloads(networks, outputs - load) if own[0] > TOLERANCE_MW]
        if not broken:
            return True
        for _, nth, branch in broken[:50]:
            limit, unserved = networks[nth].limits[branch], networks[nth].flows(-load)[branch]
            solver.addRow(-limit - unserved, limit - unserved, len(supply), columns, networks[nth].row(branch)[units])


def run(fpamm: str, path: Path, asked: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        asked.to_csv(folder / "r.csv", index_label="id")
        (folder / "s.toml").write_text(f"network = {json.dumps(str(path))}\nrequests = 'r.csv'\nsecurity = 'n-1'")
        subprocess.run(
            [fpamm, "run", name + "/s.toml", "--detail", "--out", name + "/out"], check=True, capture_output=True
        )
        decisions = pd.read_csv(folder / "out/decisions.csv").join(asked, on="id")
        return decisions, pd.read_csv(folder / "out/dispatch.csv", index_col="slot")


def check(fpamm: str, slots: int, path: Path) -> str:
    case: Any = read_case(path)
    position, random = {int(bus): nth for nth, bus in enumerate(case["bus"][:, 0])}, np.random.default_rng(1)
    loaded = np.repeat(case["bus"][case["bus"][:, 2] > 0], 3, axis=0)
    one_slot = pd.DataFrame({"bus": loaded[:, 0].astype(int), "power_mw": LOAD_SCALE * loaded[:, 2] / 3})
    asked = pd.concat([one_slot.assign(earliest=slot) for slot in range(slots)], ignore_index=True)
    asked["power_mw"] *= random.uniform(0.5, 1.5, len(asked))
    decisions, dispatch = run(fpamm, path, asked)
    networks, units = topologies(case, position), np.array([position[int(bus)] for bus in case["gen"][:, 0]])
    supply = case["gen"][:, 8] * (case["gen"][:, 7] > 0)

    def load_of(rows: pd.DataFrame) -> Any:
        return np.bincount(rows.bus.map(position), rows.power_mw, len(position))

    worst, scheduled = -np.inf, decisions[decisions.status == "scheduled"]
    for slot, rows in scheduled.groupby("interval"):
        injections = np.bincount(units, dispatch.loc[slot], len(position)) - load_of(rows)
        worst = max(worst, abs(injections.sum()), overloads(networks, injections)[0][0])
    if worst > TOLERANCE_MW:
        sys.exit(f"{path.name}: a loss overloads a branch by {worst} MW")
    refused = decisions[decisions.reason.str.contains("after losing", na=False)]
    if len(refused) < REFUSALS_SAMPLED:
        sys.exit(f"{path.name}: a loss is the cause of only {len(refused)} refusals")
    for label, own in refused.sample(REFUSALS_SAMPLED, random_state=1).iterrows():
        before = scheduled[(scheduled.interval == own.interval) & (scheduled.draw < own.draw)]
        if fits(networks, units, supply, load_of(pd.concat([before, decisions.loc[[label]]]))):
            sys.exit(f"{path.name}: request {own.id} was refused, and fits")
    if not fits(networks, units, supply, 0.999 * load_of(scheduled[scheduled.interval == 0])):
        sys.exit(f"{path.name}: the LP refuses what was admitted")
    return f"{path.name}: {len(networks) - 1} losses overload nothing by over {worst:.0e} MW, and HiGHS agrees"


if __name__ == "__main__":
    for argument in sys.argv[3:]:
        print(check(sys.argv[1], int(sys.argv[2]), Path(argument).resolve()))
