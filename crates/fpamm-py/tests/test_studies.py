"""Python and the command give the same answers."""

from pathlib import Path

import numpy as np
import pandapower
import pandapower.networks
import pandas as pd
import pytest
from conftest import summary_of

import fpamm

GARAGE = "data/garage/scenario.toml"


def stays():
    frame = pd.read_csv("data/garage/plug-ins.csv", parse_dates=["Plugged in", "Unplugged"])
    return frame.set_axis(["id", "account", "arrival", "departure", "energy_kwh"], axis=1).assign(power_kw=3.6)


def test_a_scenario_file_gives_the_command_s_summary_and_tables():
    results = fpamm.run("data/feeder/scenario.toml", seed=3, runs=np.int64(4), policy="level", demand={"scale": 1.2})
    flags = ["--seed", "3", "--runs", "4", "--policy", "level", "--set", "demand.scale=1.2", "--out", "out"]
    assert results.summary == summary_of("run", "data/feeder/scenario.toml", *flags)
    saved = pd.read_csv("out/accounts.csv", dtype={"account": str}, float_precision="round_trip")
    pd.testing.assert_frame_equal(results.accounts, saved)
    assert results.report == Path("out/report.html").read_text(encoding="utf-8")


def test_a_comparison_gives_the_command_s_summary():
    results = fpamm.compare(Path(GARAGE), policies=["rota", "level"], bound=True)
    assert results.summary == summary_of("compare", GARAGE, "--policies", "rota,level", "--bound")
    assert list(results.policies.index) == ["rota", "level"] == list(results.accounts.policy.unique())


@pytest.mark.parametrize(
    "save",
    [
        lambda frame: frame,
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.set_index("id").sample(frac=1, random_state=1),
        lambda frame: frame.set_index("arrival"),
        lambda frame: frame.astype({"account": "category", "power_kw": "float32", "arrival": "datetime64[s]"}),
        lambda frame: frame.astype(str),
        lambda frame: frame.astype(object),
        lambda frame: frame.assign(duration=frame.departure - frame.arrival).drop(columns="departure"),
        lambda frame: frame.assign(arrival=frame.arrival.dt.tz_localize("Europe/Oslo").dt.tz_convert("Asia/Kolkata")),
        lambda frame: frame.reindex(range(-2, 40)),
    ],
)
def test_a_frame_however_it_is_typed_gives_what_its_file_does(save):
    keys = {"slot_minutes": 15, "time_zone": "Europe/Oslo", "supply_kw": 11, "accounts": "data/garage/accounts.csv"}
    assert fpamm.run(requests=save(stays()), **keys).summary == summary_of("run", GARAGE)


def test_a_dictionary_adds_to_the_scenario_s_table():
    frame = pd.read_csv("data/garage/plug-ins.csv")
    assert fpamm.run(GARAGE, requests={"file": frame}).summary == summary_of("run", GARAGE)


def test_times_keep_their_zone_through_the_day_of_25_hours():
    times = pd.date_range("2026-10-25", periods=25, freq="h", tz="Europe/Oslo")
    requests = pd.DataFrame({"earliest": times, "power_mw": 3.5})
    results = fpamm.run(requests=requests, supply=pd.Series(np.arange(25.0), index=times), slot_minutes=60)
    assert list(results.intervals.time) == list(times) and str(results.intervals.time.dt.tz) == "Europe/Oslo"
    assert list(results.intervals.supply_mw) == list(range(25))
    assert results.summary["delivered_mwh"] == 21 * 3.5


def test_a_plain_index_counts_a_series_slots():
    requests = pd.DataFrame({"earliest": [0, 1, 2], "power_kw": 2})
    results = fpamm.run(requests=requests, supply=pd.DataFrame({"Solar (kW)": [1, 2, 3]}))
    assert results.summary["served_share"] == pytest.approx(2 / 3)


def test_a_pandapower_net_gives_what_its_file_does():
    net = pandapower.networks.case9()
    requests = pd.DataFrame([(bus, 130.0, slot) for slot in range(9) for bus in (4, 6, 8) * 2])
    requests.columns = ["bus", "power_mw", "earliest"]
    pandapower.to_json(net, "net.json")
    requests.to_csv("requests.csv", index=False)
    Path("study.toml").write_text('network = "net.json"\nrequests = "requests.csv"\nloading_limit = 0.7')
    results = fpamm.run(network=net, requests=requests, loading_limit=0.7, policy="level", runs=3)
    assert results.summary == summary_of("run", "study.toml", "--policy", "level", "--runs", "3")
    assert results.branches.refusals.sum() > 0


def test_what_is_saved_runs_again_and_can_be_replaced():
    for supply_kw in (7, 11):
        results = fpamm.run(requests=stays(), supply_kw=supply_kw, out="saved", detail=True)
    assert results.summary == summary_of("run", "saved/scenario.toml") and Path("saved/decisions.csv").is_file()


def test_names_stay_text():
    names = ["=1+1", "007", '"><script>alert(1)</script>', "Åse, 2"]
    results = fpamm.run(requests=pd.DataFrame({"account": names, "power_kw": 1, "earliest": 0}), supply_kw=2)
    assert sorted(results.accounts.account) == sorted(names)
    assert "<script>alert" not in results.report and results._repr_html_().count("<") == 2


def test_bad_rows_are_named_by_position_and_by_label():
    frame = stays().set_index(pd.Index([f"stay {nth}" for nth in range(30)]))
    frame.loc["stay 7", "energy_kwh"] = np.inf
    with pytest.raises(fpamm.InputError, match="(?s)requests, row 7: `energy_kwh` is `inf`.*'stay 7'") as caught:
        fpamm.run(requests=frame, supply_kw=11)
    assert [problem[:2] for problem in caught.value.problems] == [("requests", 7)]
    with pytest.warns(fpamm.InputWarning, match="row 7") as warned:
        assert fpamm.run(requests={"file": frame, "skip_bad_rows": True}, supply_kw=11).summary["skipped_rows"] == 1
    assert warned[0].filename == __file__


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"slot_minute": 5}, "did you mean `slot_minutes`"),
        ({"requests": pd.DataFrame()}, "requests: it is empty"),
        ({"policy": "fairest"}, "fair-play"),
        ({"detail": True}, "needs `out`"),
    ],
)
def test_bad_arguments_say_why(keys, message):
    with pytest.raises(fpamm.InputError, match=message):
        fpamm.run("starter", **keys)


def test_a_long_frame_is_read_whole_and_its_missing_names_are_empty():
    slots = np.arange(20_000)
    names = [(f"a{slot % 7}", None, np.nan, 12)[slot % 4] for slot in slots]
    frame = pd.DataFrame(
        {"id": [f"r{slot}" for slot in slots], "account": names, "power_kw": slots % 5, "earliest": slots // 9}
    )
    frame.to_csv("long.csv", index=False)
    with pytest.warns(fpamm.InputWarning, match="`account` is empty in 10000"):
        own, saved = (fpamm.run(requests=requests, supply_kw=11) for requests in (frame, "long.csv"))
    pd.testing.assert_frame_equal(own.accounts, saved.accounts)


def test_a_cell_that_cannot_be_made_into_text_raises_its_own_error():
    class Mute:
        def __str__(self):
            raise KeyError("no name")

    with pytest.raises(KeyError, match="no name"):
        fpamm.run(
            requests=pd.DataFrame({"account": ["a"] * 9000 + [Mute()], "power_kw": 1, "earliest": 0}), supply_kw=1
        )
