"""Policies in Python, threads, progress and Ctrl-C."""

import signal
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest

import fpamm


def test_a_function_that_scores_by_arrival_is_first_come():
    policies = {"built in": "first-come", "own": lambda asked: -asked.arrival}
    results = fpamm.compare("ieee118-congested", intervals=10, demand={"tiers": 1}, policies=policies).policies
    pd.testing.assert_series_equal(results.loc["own"], results.loc["first-come"], check_names=False)


def test_a_policy_sees_what_was_asked_and_its_highest_score_wins():
    seen = []

    def smallest(asked):
        seen.append(asked)
        return -asked.power_mw

    requests = pd.DataFrame({"account": list("abab"), "power_mw": [3, 2, 1, 4], "earliest": [0, 0, 1, 1]})
    results = fpamm.run(requests=requests, supply_mw=4, slot_minutes=60, policy=smallest)
    assert results.summary["policy"] == "smallest" and list(results.accounts.delivered_mwh) == [1, 2]
    last = seen[1]
    assert (last.interval, [last.names[own] for own in last.account], list(last.bus)) == (1, ["a", "b"], [1, 1])
    assert [list(own) for own in (last.desired_mwh, last.delivered_mwh, last.deficit)] == [[4, 6], [0, 2], [1, 0]]


def test_a_lottery_in_python_repeats_on_any_number_of_threads():
    one, two = (fpamm.run(intervals=5, runs=6, policy=lambda asked: asked.random, threads=count) for count in (1, 2))
    assert one.summary == two.summary and one.summary["stderr"]["worst_ratio"] > 0


@pytest.mark.parametrize(
    ("policy", "error", "message"),
    [
        (lambda asked: 1 / 0, ZeroDivisionError, "division"),
        (lambda asked: np.zeros(99), ValueError, "shape"),
        (lambda asked: asked.power_mw * np.nan, ValueError, "not a number"),
    ],
)
def test_a_policy_s_fault_reaches_the_caller(policy, error, message):
    with pytest.raises(error, match=message):
        fpamm.run("starter", runs=4, policy=policy)


def test_other_threads_run_while_a_study_does():
    worker, turns = threading.Thread(target=fpamm.run, kwargs={"runs": 4}), 0
    worker.start()
    while worker.is_alive():
        turns += 1
        worker.join(0.0005)
    assert turns > 50


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")
def test_a_long_study_shows_progress_and_stops_on_ctrl_c(desk):
    script = """
import signal, fpamm
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    fpamm.run(runs=100_000, progress=True, out="never")
except KeyboardInterrupt:
    print(fpamm.run("starter").summary["runs"])
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        assert child.stderr.read(2) == b"\r["
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=60)[0] == b"1\n"
    assert [path.name for path in desk.iterdir()] == ["data"]
