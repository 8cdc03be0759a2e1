"""Adds pandapower's own feeders to a folder of networks, and writes each network's AC voltages beside it.

`cargo xtask conformance --peer PYTHON` runs this. A MATPOWER case that computes its tables is taken from NAME.plain.
"""

import sys
from pathlib import Path

import pandapower
from peers import FEEDERS, feeder, read_case, run_pandapower, run_pypower


def voltages(path: Path) -> list[tuple[int, float, float]]:
    if path.suffix == ".json":
        net = pandapower.from_json(str(path))
        solved = net.res_bus.dropna(subset="vm_pu") if run_pandapower(net) else net.res_bus[:0]
        return list(zip(solved.index, solved.vm_pu, solved.va_degree, strict=True))
    case = read_case(path) or read_case(path.with_suffix(".plain"))
    result = case and run_pypower(case)
    return [(int(bus[0]), bus[7], bus[8]) for bus in result["bus"] if bus[1] != 4] if result else []


def main() -> None:
    folder = Path(sys.argv[1])
    for name in FEEDERS:
        pandapower.to_json(feeder(name), str(folder / f"pandapower_{name}.json"))
    for path in [*folder.glob("*.json"), *folder.glob("*.m")]:
        rows = [f"{bus},{magnitude:.15f},{angle:.15f}\n" for bus, magnitude, angle in voltages(path)]
        if rows:
            Path(f"{path}.csv").write_text("bus,vm_pu,va_degree\n" + "".join(rows))


if __name__ == "__main__":
    main()
