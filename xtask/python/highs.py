"""Times what a careful engineer would do without fpamm: one warm-started HiGHS LP for each request.

`cargo xtask bench --peer PYTHON` runs this. It prints the solver's microseconds for each request,
and fails if HiGHS disagrees with more than one in a thousand of fpamm's answers.
"""

import json
import sys
import time
from collections import defaultdict
from pathlib import Path

import highspy

PATIENCE_SECONDS = 3.0
# Angles are in hundredths of a radian, because HiGHS stalls on larger coefficients.
ANGLE_SCALE = 100.0
UNBOUNDED = highspy.kHighsInf

# Its two buses, MW for each radian, the flow that its phase shift causes, and its limit.
Branch = tuple[int, int, float, float, float | None]


def model(buses: int, generators: list[int], branches: list[Branch]) -> tuple[highspy.Highs, list[float]]:
    """Columns are outputs, then angles. Rows are balances, then limits. Also returns the idle balances."""
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "off")
    solver.setOptionValue("simplex_iteration_limit", 10 * (buses + len(branches)))
    for _ in range(len(generators) + 1):
        solver.addVar(0.0, 0.0)
    for _ in range(buses - 1):
        solver.addVar(-UNBOUNDED, UNBOUNDED)

    balances: list[defaultdict[int, float]] = [defaultdict(float) for _ in range(buses)]
    idle = [0.0] * buses
    limits = []
    for column, bus in enumerate(generators):
        balances[bus][column] = 1.0
    for start, end, susceptance, shift, limit in branches:
        flow = {len(generators) + start: susceptance / ANGLE_SCALE, len(generators) + end: -susceptance / ANGLE_SCALE}
        for bus, sign in ((start, -1.0), (end, 1.0)):
            idle[bus] -= sign * shift
            for column, factor in flow.items():
                balances[bus][column] += sign * factor
        if limit is not None:
            limits.append((-limit - shift, limit - shift, flow))
    for low, high, terms in [(0.0, 0.0, dict(row)) for row in balances] + limits:
        solver.addRow(low, high, len(terms), list(terms), list(terms.values()))
    return solver, idle


def main() -> None:
    problem = json.loads(Path(sys.argv[1]).read_text())
    solver, idle = model(problem["buses"], problem["generators"], problem["branches"])
    seconds, asked, disagreements = 0.0, 0, 0
    for supply, draws in problem["slots"]:
        taken, spare = idle.copy(), sum(supply)
        for column, most in enumerate(supply):
            solver.changeColBounds(column, 0.0, most)
        for bus, power in enumerate(taken):
            solver.changeRowBounds(bus, power, power)
        for bus, power, was_scheduled in draws:
            if seconds > 10 * PATIENCE_SECONDS:
                break
            asked += 1
            # A request that passes the total supply needs no solve.
            if power <= spare:
                solver.changeRowBounds(bus, taken[bus] + power, taken[bus] + power)
                began = time.perf_counter()
                solver.run()
                seconds += time.perf_counter() - began
                disagreements += was_scheduled != (solver.getModelStatus() == highspy.HighsModelStatus.kOptimal)
            if was_scheduled:
                taken[bus] += power
                spare -= power
            solver.changeRowBounds(bus, taken[bus], taken[bus])
        if seconds > PATIENCE_SECONDS:
            break
    if disagreements > asked / 1000:
        sys.exit(f"HiGHS disagrees with {disagreements} of {asked} answers")
    print(1e6 * seconds / asked)


if __name__ == "__main__":
    main()
