"""Timing our calls and the peers', in processor time on one thread."""

import multiprocessing
import resource
import time
import tracemalloc
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.peers import CONIC_PEERS, PEERS, PeerCall, Prepare
from benchmarks.programs import Program, build_program, list_formulations
from benchmarks.stress import measure_violation
from fusedfolio import FactorCovariance, Problem

Call = Callable[[], object]

_MAX_SECONDS = 240.0
_CHILD_SECONDS = 0.1  # for a child process to start and answer
_REPEAT_SECONDS = 0.04  # for which a quick peer is repeated
_OBJECTIVE_RTOL = 1e-4
_OBJECTIVE_ATOL = 1e-8


class PeerTimes(NamedTuple):
    """Each peer's best seconds in any formulation, None if it was stopped; and the fastest call."""

    seconds: dict[str, float | None]
    fastest_call: PeerCall | None

    @property
    def best(self) -> float:
        return min(filter(None, self.seconds.values()))


def read_processor_time() -> float:
    """Return the processor seconds of this process and of its finished children."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def time_once(call: Call) -> float:
    started = read_processor_time()
    call()
    return read_processor_time() - started


def time_best_of(call: Call, seconds: float = 0.5) -> float:
    """Return the time of the fastest of as many calls as fit in `seconds`, and at least one."""
    deadline = time.perf_counter() + seconds
    best = time_once(call)
    while time.perf_counter() < deadline:
        best = min(best, time_once(call))
    return best


def time_in_turns(calls: list[Call], n_turns: int, turn_seconds: float) -> np.ndarray:
    """Return each call's best time. The calls take turns, so that all meet the same load."""
    turns = [[time_best_of(call, turn_seconds) for call in calls] for _ in range(n_turns)]
    return np.min(turns, axis=0)


def time_side_by_side(
    call: Call, peers: PeerTimes, turn_seconds: float = 0.25
) -> tuple[float, float]:
    """Return the time of our call and that of the fastest peer, in turns if the peer is quick."""
    if peers.best > 4 * turn_seconds:
        return time_best_of(call, 6 * turn_seconds), peers.best
    ours, theirs = time_in_turns([call, peers.fastest_call], 4, turn_seconds)
    return ours, min(theirs, peers.best)


def time_peers(
    problem: Problem, holdings: np.ndarray, thorough: bool = True, peers: dict[str, Prepare] = PEERS
) -> PeerTimes:
    """Time every peer in every formulation, and stop each once it is clearly behind.

    A peer must reach the objective of our holdings. If not `thorough`, factors are tried only where
    they are fewer than the assets, and once a peer is done, the others get only the formulation in
    which it did best.
    """
    qps = _build_qps(problem, thorough)
    if qps[0].cones.sizes:
        peers = CONIC_PEERS
    seconds = dict.fromkeys(peers)
    best = _MAX_SECONDS
    fastest_call = None
    fastest_qp = None
    for name, prepare in peers.items():
        for qp in qps:
            call = prepare(qp)
            taken = _time_peer(call, qp, problem, holdings, 1.15 * best + _CHILD_SECONDS)
            if taken is None:
                continue
            seconds[name] = min(taken, seconds[name] or taken)
            if taken < best:
                best = taken
                fastest_call = call
                fastest_qp = qp
        if fastest_qp is not None and not thorough:
            qps = [fastest_qp]
    return PeerTimes(seconds, fastest_call)


def _build_qps(problem: Problem, thorough: bool) -> list[Program]:
    """Return the problem in each formulation to try, with the likely fastest first."""
    low_rank = False
    if isinstance(problem.covariances, FactorCovariance):
        n_assets, rank = problem.covariances.loadings.shape[1:]
        low_rank = rank < n_assets
    formulations = list_formulations(problem)
    if not (thorough or low_rank):
        formulations = [each for each in formulations if not each.factor]
    formulations.sort(key=lambda each: (each.factor != low_rank, each.split == low_rank))
    return [build_program(problem, each) for each in formulations]


def _time_peer(
    call: PeerCall, qp: Program, problem: Problem, ours: np.ndarray, timeout: float
) -> float | None:
    """Return the peer's seconds if it reaches our objective. A better plan ends the run."""
    outcome = _solve_in_child(call, timeout)
    if outcome is None:
        return None
    seconds, x = outcome
    holdings = (qp.readout @ x).reshape(ours.shape)
    objective = problem.objective(ours)
    gap = problem.objective(holdings) - objective
    linear = np.vdot(problem.costs.linear, ours)
    size = objective - linear + abs(linear)  # of the terms, which may cancel
    if abs(gap) <= _OBJECTIVE_RTOL * size + _OBJECTIVE_ATOL:
        return seconds
    if gap < 0 and measure_violation(problem, holdings) < 1e-7:
        raise SystemExit(f"A peer reached {objective + gap:.10g}, and we {objective:.10g}")
    return None


def _solve_in_child(call: PeerCall, timeout: float) -> tuple[float, np.ndarray] | None:
    """Return (seconds, x) if the peer converges in time, in a process that can be stopped."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe()

    def solve() -> None:
        answers = []
        seconds = time_best_of(lambda: answers.append(call()), _REPEAT_SECONDS)
        sender.send((seconds, answers[0].x) if answers[0].converged else None)

    child = context.Process(target=solve)
    child.start()
    outcome = receiver.recv() if receiver.poll(timeout) else None
    child.kill()
    child.join()
    return outcome


def measure_time_ratio(long: Call, short: Call, n_short: int) -> float:
    """Return the long call's time over the short one's, as the median of 15 turns.

    A turn times `n_short` short calls together, since the best of many would catch a quiet moment
    that no long call fits into.
    """

    def repeat_short() -> None:
        for _ in range(n_short):
            short()

    ratios = [time_once(long) / time_once(repeat_short) for _ in range(15)]
    return n_short * float(np.median(ratios))


def measure_peak_memory(call: Call) -> float:
    """Return the peak of the call's traced allocations, in MB."""
    tracemalloc.start()
    call()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6
