"""Timing our calls and the peers', on one thread."""

import multiprocessing
import time
from collections.abc import Callable
from typing import NamedTuple

from benchmarks.peers import PEERS, forms, programme
from fusedfolio import Problem

_FIRST_DEADLINE = 240.0  # seconds


class Race(NamedTuple):
    """Each peer's best seconds in any form, None if it fell behind; and the winner's call."""

    seconds: dict[str, float | None]
    winner: Callable[[], object]

    @property
    def best(self) -> float:
        return min(filter(None, self.seconds.values()))


def best_of(call: Callable[[], object], seconds: float = 0.5) -> float:
    """The fastest of as many calls as fit in the time, and at least one."""
    times, started = [], time.perf_counter()
    while not times or time.perf_counter() - started < seconds:
        before = time.perf_counter()
        call()
        times.append(time.perf_counter() - before)
    return min(times)


def side_by_side(ours: Callable[[], object], race: Race) -> tuple[float, float]:
    """Our time and the winner's. Short ones take turns, so that both meet the same machine."""
    if race.best > 1:
        return best_of(ours, 1.5), race.best
    turns = [(best_of(ours, 0.25), best_of(race.winner, 0.25)) for _ in range(4)]
    return min(a for a, _ in turns), min(race.best, *(b for _, b in turns))


def race_peers(problem: Problem, objective: float, thorough: bool = True) -> Race:
    """Every peer in every form. One is stopped once it is clearly behind the best so far.

    If not `thorough`, problems of over 200 assets get only the form that suits them best.
    """
    wide = problem.returns.shape[1] > 200
    tried = sorted(forms(problem), key=lambda form: (form["factor"] != wide, form["split"] == wide))
    programmes = [
        programme(problem, **form) for form in tried[: 1 if wide and not thorough else None]
    ]
    seconds, best, winner = dict.fromkeys(PEERS), _FIRST_DEADLINE, None
    for name, peer in PEERS.items():
        for qp in programmes:
            call = peer(qp)
            if (outcome := _within(call, min(1.15 * best + 1, _FIRST_DEADLINE))) is None:
                continue
            taken, x = outcome
            holdings = (qp.readout @ x).reshape(problem.returns.shape)
            reached = problem.risk(holdings) / 2 + problem.penalty(holdings)
            if abs(reached - objective) > 1e-4 * objective:
                raise SystemExit(f"{name} reached {reached:.10g}, and we {objective:.10g}")
            seconds[name] = min(taken, seconds[name] or taken)
            best, winner = min((best, winner), (taken, call), key=lambda pair: pair[0])
    return Race(seconds, winner)


def _within(call, deadline: float):
    """(seconds, x) if the peer converges in time. It runs in a child, which can be stopped."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()

    def work() -> None:
        answers = []
        seconds = best_of(lambda: answers.append(call()), 0.2)
        theirs.send((seconds, answers[0].x) if answers[0].converged else None)

    child = context.Process(target=work)
    child.start()
    outcome = ours.recv() if ours.poll(deadline) else None
    child.kill()
    child.join()
    return outcome
