"""`run` and `compare`."""

import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

from . import _native
from ._arguments import Arguments
from ._errors import InputError, InputWarning
from ._policy import Policy, scorer
from ._results import Results
from ._watcher import CALLER, Watcher

Path = str | PathLike[str]
Named = list[tuple[str, str | Policy]]
DEFAULT_PRESET = "ieee118-congested"
# With none of these, nothing would be asked for.
DEMAND_KEYS = ("requests", "demand", "essential", "network")


def run(
    scenario: Path | None = None,
    *,
    policy: str | Policy | None = None,
    threads: int = 0,
    until_error: float | None = None,
    out: Path | None = None,
    detail: bool = False,
    progress: bool | None = None,
    **keys: Any,
) -> Results:
    """Runs one policy.

    Args:
        scenario: A scenario file or a preset. It may be left out if the keys say all.
        policy: A policy's name, or a function from `Candidates` to scores.
        threads: The most threads to use. 0 is one for each core. It changes no digit.
        until_error: Adds runs until unserved energy is sure to this share, such as 0.02.
        out: A folder for the files that the command's `--out` writes.
        detail: Whether those include each decision of the first run.
        progress: Whether to show a bar. By default it does in a terminal or a notebook.
        **keys: The scenario's keys. A DataFrame may stand for any table, and a pandapower net for the network.

    Raises:
        InputError: If a key or a row is at fault.
        StudyError: If the study cannot be finished.
    """
    own = _named([policy]) if callable(policy) else None
    options = {"is_comparison": False, "bound": False, "threads": threads, "until_error": until_error}
    keys["policy"] = None if own else policy
    return _study(scenario, keys, own, options | {"out": out, "detail": detail}, progress)


def compare(
    scenario: Path | None = None,
    *,
    policies: Iterable[str | Policy] | Mapping[str, str | Policy] | None = None,
    bound: bool = False,
    threads: int = 0,
    until_error: float | None = None,
    out: Path | None = None,
    detail: bool = False,
    progress: bool | None = None,
    **keys: Any,
) -> Results:
    """Runs policies on the same demand and outages. The other arguments are as for `run`.

    Args:
        policies: Names and functions, or a dictionary that gives the functions names. Differences are taken from the
            first. By default it is all that suit the scenario.
        bound: Whether to find the most that the worst account could have got with hindsight.
    """
    if "policy" in keys:
        raise TypeError("`compare` takes `policies`, not `policy`")
    options = {"is_comparison": True, "bound": bound, "threads": threads, "until_error": until_error}
    listed = None if policies is None else _named(policies.split(",") if isinstance(policies, str) else policies)
    return _study(scenario, keys, listed, options | {"out": out, "detail": detail}, progress)


def _named(policies: Iterable[str | Policy] | Mapping[str, str | Policy]) -> Named:
    if isinstance(policies, Mapping):
        named = [(own if isinstance(own, str) else str(name), own) for name, own in policies.items()]
    else:
        named = [(own if isinstance(own, str) else getattr(own, "__name__", "own"), own) for own in policies]
    if not all(isinstance(own, str) or callable(own) for _, own in named):
        raise TypeError("a policy is a name or a function")
    return [(name.strip("<> "), own) for name, own in named]


def _check(options: Mapping[str, Any], policies: Named) -> None:
    if options["until_error"] is not None and not 0 < options["until_error"] < 1:
        raise InputError("`until_error` must be a share between 0 and 1, such as 0.02")
    if not 0 <= options["threads"] <= 1024:
        raise InputError("`threads` must be from 0 to 1,024")
    if options["detail"] and options["out"] is None:
        raise InputError("`detail` needs `out`, a folder to write to")
    for name, _ in policies:
        if options["detail"] and (name in ("", ".", "..") or set(name) & set("/\\:")):
            raise InputError(f"with `detail`, a policy's name is a folder's too, so it cannot be {name!r}")


def _study(
    scenario: Path | None, keys: dict[str, Any], policies: Named | None, options: dict[str, Any], progress: bool | None
) -> Results:
    _check(options, policies or [])
    arguments, watcher = Arguments(keys), Watcher(progress)
    if scenario is None and not any(key.partition(".")[0] in DEMAND_KEYS for key, _ in arguments.keys):
        scenario = DEFAULT_PRESET
    options["policies"] = policies and [
        (name, None if isinstance(own, str) else scorer(name, own, watcher.accounts)) for name, own in policies
    ]
    try:
        outcome = _native.study(scenario, arguments.keys, arguments.time_zone(), arguments.given, options, watcher)
    except InputError as error:
        raise arguments.with_labels(error) from None
    finally:
        watcher.close()
    for note in outcome.warnings:
        warnings.warn(note, InputWarning, stacklevel=CALLER - 1)
    return Results(outcome)
