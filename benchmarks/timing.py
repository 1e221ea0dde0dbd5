"""Timing our calls and the peers', on one thread."""

import multiprocessing
import time
import tracemalloc
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.peers import PEERS, build_qp, list_formulations
from benchmarks.stress import measure_violation
from fusedfolio import Problem

_LONGEST = 240.0  # seconds
_START, _REPEATS = 0.1, 0.04  # seconds for a child to start and answer, and to repeat quick calls
_AGREEMENT, _NOTHING = 1e-4, 1e-8  # between objectives


class PeerTimes(NamedTuple):
    """Each peer's best seconds in any form, None if it fell behind; and the winner's call."""

    seconds: dict[str, float | None]
    winner: Callable[[], object]

    @property
    def best(self) -> float:
        return min(filter(None, self.seconds.values()))


def time_best_of(call: Callable[[], object], seconds: float = 0.5) -> float:
    """The fastest of as many calls as fit in the time, and at least one."""
    times, started = [], time.perf_counter()
    while not times or time.perf_counter() - started < seconds:
        before = time.perf_counter()
        call()
        times.append(time.perf_counter() - before)
    return min(times)


def time_side_by_side(
    ours: Callable[[], object], race: PeerTimes, turn: float = 0.25
) -> tuple[float, float]:
    """Our time and the winner's. Short ones take turns, so that both meet the same machine."""
    if race.best > 4 * turn:
        return time_best_of(ours, 6 * turn), race.best
    turns = [(time_best_of(ours, turn), time_best_of(race.winner, turn)) for _ in range(4)]
    return min(a for a, _ in turns), min(race.best, *(b for _, b in turns))


def time_peers(
    problem: Problem, objective: float, thorough: bool = True, patience: float = _LONGEST
) -> PeerTimes:
    """Every peer in every form. One is stopped once it is clearly behind, or after `patience`.

    If not `thorough`, factors are tried only where they are fewer than the assets, and once the
    first peer is done, the others get only the form in which it did best.
    """
    seconds, best, winner = dict.fromkeys(PEERS), patience, None
    programmes = _programmes(problem, thorough)
    for name, peer in PEERS.items():
        for qp in programmes:
            call = peer(qp)
            if taken := _agrees_within(1.15 * best + _START, call, qp, problem, objective):
                seconds[name] = min(taken, seconds[name] or taken)
                best, winner = (taken, (call, qp)) if taken < best else (best, winner)
        programmes = programmes if thorough else [winner[1] if winner else programmes[0]]
    return PeerTimes(seconds, winner and winner[0])


def has_agreeing_peer(problem: Problem, objective: float) -> bool:
    """However slowly."""
    tries = ((peer(qp), qp) for qp in _programmes(problem, False) for peer in PEERS.values())
    return any(_agrees_within(_LONGEST / 8, *each, problem, objective) for each in tries)


def _programmes(problem: Problem, thorough: bool) -> list:
    n, rank = getattr(problem.covariances, "loadings", np.empty((0, 0, 0))).shape[1:]
    tried = [
        form for form in list_formulations(problem) if thorough or rank < n or not form["factor"]
    ]
    tried.sort(key=lambda form: (form["factor"] != (rank < n), form["split"] == (rank < n)))
    return [build_qp(problem, **form) for form in tried]


def _agrees_within(deadline: float, call, qp, problem: Problem, objective: float) -> float | None:
    """The peer's seconds, if it reaches our objective. A better plan than ours ends the run."""
    if (outcome := _within(call, deadline)) is None:
        return None
    holdings = (qp.readout @ outcome[1]).reshape(problem.returns.shape)
    gap = problem.objective(holdings) - objective
    if abs(gap) <= _AGREEMENT * objective + _NOTHING:
        return outcome[0]
    if gap < 0 and measure_violation(problem, holdings) < 1e-7:
        raise SystemExit(f"A peer reached {objective + gap:.10g}, and we {objective:.10g}")
    return None


def _within(call, deadline: float):
    """(seconds, x) if the peer converges in time. It runs in a child, which can be stopped."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()

    def work() -> None:
        answers = []
        seconds = time_best_of(lambda: answers.append(call()), _REPEATS)
        theirs.send((seconds, answers[0].x) if answers[0].converged else None)

    child = context.Process(target=work)
    child.start()
    outcome = ours.recv() if ours.poll(deadline) else None
    child.kill()
    child.join()
    return outcome


def measure_time_ratio(
    long: Callable[[], object], short: Callable[[], object], repeats: int
) -> float:
    """The median ratio over turns of one long call and several short ones.

    The best of many short calls would catch a quiet moment that no long call fits into.
    """
    turns = [
        time_best_of(long, 0) / time_best_of(lambda: [short() for _ in range(repeats)], 0)
        for _ in range(15)
    ]
    return repeats * float(np.median(turns))


def measure_peak_memory(call) -> float:
    """Of traced allocations, in MB."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return peak


def time_and_memory(call) -> tuple[float, float]:
    return time_best_of(call, 1.5), measure_peak_memory(call)
