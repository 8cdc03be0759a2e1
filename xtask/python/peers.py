"""AC power flows by pandapower and PYPOWER, which owe nothing to fpamm's."""

import logging
import random
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
from pandapower import networks
from pypower.api import ppoption, runpf

logging.disable(logging.WARNING)
warnings.simplefilter("ignore")

Case = dict[str, Any]

FEEDERS = {
    "cigre_lv": networks.create_cigre_network_lv,
    "cigre_mv": networks.create_cigre_network_mv,
    "cigre_mv_der": lambda: networks.create_cigre_network_mv(with_der="all"),
    "cigre_hv": networks.create_cigre_network_hv,
    "kerber_land_overhead": networks.create_kerber_landnetz_freileitung_1,
    "kerber_land_cable": networks.create_kerber_landnetz_kabel_2,
    "kerber_village": networks.create_kerber_dorfnetz,
    "kerber_suburb": networks.create_kerber_vorstadtnetz_kabel_1,
    "kerber_extreme": networks.kb_extrem_landnetz_freileitung_trafo,
    "oberrhein": networks.mv_oberrhein,
    "oberrhein_generation": lambda: networks.mv_oberrhein("generation"),
    "case33bw": networks.case33bw,
    "open_ring": networks.simple_mv_open_ring_net,
}


def feeder(name: str) -> Any:
    # Kerber's feeders draw their cables by lot.
    np.random.seed(0)
    random.seed(0)
    return FEEDERS[name]()


def run_pandapower(net: Any) -> bool:
    try:
        pandapower.runpp(net, tolerance_mva=1e-9, max_iteration=40, numba=False)
    except pandapower.LoadflowNotConverged:
        return False
    return True


def read_case(path: Path) -> Case | None:
    """A MATPOWER case that is only tables of numbers. None if it computes anything."""
    text = re.sub(r"%.*", "", path.read_text(errors="replace"))
    tables = {name: re.search(rf"mpc\.{name}\s*=\s*\[(.*?)\]", text, re.DOTALL) for name in ("bus", "gen", "branch")}
    base = re.search(r"mpc\.baseMVA\s*=\s*([\d.]+)\s*;", text)
    if base is None or re.search(r"mpc\.(bus|gen|branch)\s*\(", text):
        return None
    case: Case = {"version": "2", "baseMVA": float(base[1])}
    for name, table in tables.items():
        rows = [row.split() for row in re.split("[;\n]", table[1] if table else "") if row.strip()]
        try:
            case[name] = np.array(rows, dtype=float)
        except ValueError:
            return None
    return case


def run_pypower(case: Case) -> Case | None:
    result, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-9, PF_MAX_IT=30))
    return dict(result) if converged and np.isfinite(result["bus"][:, 7]).all() else None
