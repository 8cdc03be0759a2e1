"""Times one batched power-grid-model flow on a feeder, and prints the microseconds for each by its two exact methods.

`cargo xtask bench --only ac --peer PYTHON` runs this. Each flow has the load that fpamm admitted in a slot.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from power_grid_model import CalculationMethod, LoadGenType, PowerGridModel, initialize_array

VOLTS = 400.0
FLOWS = 1000
TRIES = 3


def parts(kind: str, first_id: int, count: int, **columns: Any) -> Any:
    array = initialize_array("input", kind, count)
    array["id"] = first_id + np.arange(count)
    for name, values in columns.items():
        array[name] = values
    return array


def main() -> None:
    problem = json.loads(Path(sys.argv[1]).read_text())
    lines, loads_mw = np.array(problem["lines"]), np.array(problem["loads_mw"])
    buses, ohms = len(lines) + 1, VOLTS**2 / 100e6
    ends = {"from_node": lines[:, 0], "to_node": lines[:, 1], "from_status": 1, "to_status": 1}
    grid = {
        "node": parts("node", 0, buses, u_rated=VOLTS),
        "line": parts(
            "line", buses, buses - 1, r1=lines[:, 2] * ohms, x1=lines[:, 3] * ohms, c1=0, tan1=0, i_n=1e4, **ends
        ),
        "sym_load": parts(
            "sym_load",
            2 * buses,
            buses,
            node=np.arange(buses),
            status=1,
            type=LoadGenType.const_power,
            p_specified=0,
            q_specified=0,
        ),
        "source": parts("source", 3 * buses, 1, node=0, status=1, u_ref=1.0, sk=1e16),
    }
    update = initialize_array("update", "sym_load", (FLOWS, buses))
    update["id"] = grid["sym_load"]["id"]
    update["p_specified"] = 1e6 * loads_mw[np.arange(FLOWS) % len(loads_mw)]
    model, microseconds = PowerGridModel(grid), []
    for method in (CalculationMethod.newton_raphson, CalculationMethod.iterative_current):
        seconds = []
        for _ in range(TRIES):
            began = time.perf_counter()
            flows = model.calculate_power_flow(
                update_data={"sym_load": update}, calculation_method=method, output_component_types=["node", "line"]
            )
            seconds.append(time.perf_counter() - began)
        if np.abs(flows["node"]["u_pu"] - 1).max() > 0.1 + 1e-6:
            sys.exit("power-grid-model finds an admitted slot outside its voltage limits")
        microseconds.append(1e6 * min(seconds) / FLOWS)
    print(json.dumps(microseconds))


if __name__ == "__main__":
    main()
