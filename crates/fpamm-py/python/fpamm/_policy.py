"""Policies that are written in Python."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Candidates:
    """What is asked for in one interval. Each array has an entry for each request."""

    interval: int
    names: Sequence[str]
    """Every account's name."""
    account: NDArray[np.int64]
    """Whose request it is, as a position in `names`."""
    tier: NDArray[np.int64]
    """1 is the highest."""
    duration: NDArray[np.int64]
    """The slots that it lasts."""
    arrival: NDArray[np.int64]
    """Its earliest start."""
    deadline: NDArray[np.int64]
    """The last interval in which it will ask."""
    bus: NDArray[np.int64]
    """Its bus's number."""
    power_mw: NDArray[np.float64]
    deficit: NDArray[np.float64]
    """How far behind its account was before this interval, from 0 to 1. It is the paper's z."""
    desired_mwh: NDArray[np.float64]
    """All that its account has wanted, this interval's requests included."""
    delivered_mwh: NDArray[np.float64]
    """All that its account has got."""
    random: NDArray[np.float64]
    """A draw between 0 and 1 from the study's seed, so that a lottery repeats."""

    def __len__(self) -> int:
        return len(self.account)


Policy: TypeAlias = Callable[[Candidates], "ArrayLike"]
"""Gives each request a score. Within a tier, the highest is tried first."""

WHOLES, FIGURES = 6, 5


def scorer(name: str, policy: Policy, names: Sequence[str]) -> Callable[[int, bytes], bytes]:
    """The policy as the compiled module calls it."""
    import numpy as np

    def score(interval: int, figures: bytes) -> bytes:
        table = np.frombuffer(figures).reshape(-1, WHOLES + FIGURES).T.copy()
        candidates = Candidates(interval, names, *table[:WHOLES].astype(np.int64), *table[WHOLES:])
        scores = np.asarray(policy(candidates), dtype=np.float64)
        if scores.shape != (len(candidates),):
            raise ValueError(f"`{name}` gave scores of shape {scores.shape} for {len(candidates)} requests")
        if np.isnan(scores).any():
            raise ValueError(f"`{name}` gave a score that is not a number, in interval {interval}")
        return scores.tobytes()

    return score
