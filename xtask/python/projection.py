"""Times the operator's projections by OSQP, which keeps its factors and starts each from the last answer.

`cargo xtask bench --peer PYTHON` runs this. It prints the solver's microseconds for each projection, at OSQP's own loose
tolerance, and fails if the answers that OSQP calls solved are far from fpamm's.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import osqp
from scipy import sparse

# Angles are in hundredths of a radian, which suits the solver's scaling.
ANGLE_SCALE = 100.0


def main() -> None:
    problem = json.loads(Path(sys.argv[1]).read_text())
    buses, generators = problem["buses"], problem["generators"]
    start, end, susceptance, shift, limit = np.array(problem["branches"], dtype=float).T
    limit = np.nan_to_num(limit, nan=np.inf)

    def at_buses(places: list[int]) -> sparse.csc_matrix:
        return sparse.csc_matrix((np.ones(len(places)), (places, range(len(places)))), shape=(buses, len(places)))

    leaving = at_buses(list(start.astype(int))) - at_buses(list(end.astype(int)))
    flows = (sparse.diags(susceptance / ANGLE_SCALE) @ leaving.T).tocsc()[:, 1:]
    solver, places, seconds, gaps = None, None, 0.0, []
    for supply, targets, served in problem["slots"]:
        _, most, wanted = np.array(targets).T
        free = len(generators) + buses - 1
        linear = np.concatenate([-wanted, np.zeros(free)])
        lower = np.concatenate([leaving @ shift, -limit - shift, np.zeros(len(most) + len(supply))])
        upper = np.concatenate([leaving @ shift, limit - shift, most, supply])
        if solver is None or places != [target[0] for target in targets]:
            places = [target[0] for target in targets]
            rows = [
                [-at_buses(places), at_buses(generators), -leaving @ flows],
                [None, None, flows],
                [sparse.eye(len(places)), None, None],
                [None, sparse.eye(len(generators)), None],
            ]
            squares = sparse.diags(np.concatenate([np.ones(len(places)), np.zeros(free)]), format="csc")
            solver = osqp.OSQP()
            solver.setup(squares, linear, sparse.bmat(rows, format="csc"), lower, upper, verbose=False)
        began = time.perf_counter()
        solver.update(q=linear, l=lower, u=upper)
        answer = solver.solve(raise_error=False)
        seconds += time.perf_counter() - began
        if answer.info.status == "solved":
            own = float(np.linalg.norm(np.array(served) - wanted))
            gaps.append(abs(float(np.linalg.norm(answer.x[: len(most)] - wanted)) - own) / max(own, 1.0))
    if gaps and np.median(gaps) > 0.05:
        sys.exit(f"OSQP's distances differ from fpamm's by {np.median(gaps):.0%}")
    print(1e6 * seconds / len(problem["slots"]))


if __name__ == "__main__":
    main()
