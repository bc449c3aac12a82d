"""What automatic common random numbers gain, and what they cost, on ordinary models.

    python -m benchmarks.crn                   # both tables: about eight minutes of CPU time
    python -m benchmarks.crn --only variance --case inventory

The baseline is what a careful user does by hand: the bare model, with the same seed for every
system in each replication.
"""

import argparse
import io
import random
import re
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from statistics import fmean, geometric_mean, median

import numpy as np
from joblib.externals.loky import get_reusable_executor
from scipy import stats

import simsel
from benchmarks.ordinary import CASES, Case
from simsel.streams import Capture, stream_key

Run = Callable[[], float]
RESAMPLED_CONTESTS = 40


def bare(case: Case, parameters: dict) -> Run:
    """One run of a system, as its user would make it: a script is edited and loses its seed."""
    if not isinstance(case.model, Path):
        return lambda: case.model(**parameters)[case.metric]
    text = re.sub(r"(?m)^random\.seed\(.*", "", case.model.read_text())
    for name, value in parameters.items():
        text = re.sub(rf"(?m)^{name} = .*", f"{name} = {value!r}", text)
    code = compile(f"{text}\nresult = {case.metric}", case.model, "exec")

    def run() -> float:
        namespace = {"__name__": "__main__"}
        with redirect_stdout(io.StringIO()):
            exec(code, namespace)
        return namespace["result"]

    return run


def observe(case: Case, run: Run, index: int, start: Callable[[int], None]) -> tuple[float, float]:
    """One observation of a system, and the CPU time of its runs without that of seeding."""
    values, seconds = [], 0.0
    for replication in range(index * case.macroreplication, (index + 1) * case.macroreplication):
        start(replication)
        began = time.process_time()
        values.append(run())
        seconds += time.process_time() - began
    return fmean(values), seconds


def seeding(case: Case, seed: int) -> Callable[[int], None]:
    generator = np.random if case.name == "tandem line" else random
    return lambda replication: generator.seed(seed * 10**7 + replication)


def sample(case: Case, n: int, seed: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Observations under a shared seed and under capture, by system, and the ratio of run times.

    The two alternate, so that both meet the same load on the machine.
    """
    runs = [bare(case, parameters) for parameters in case.systems]
    capture, key, reseed = Capture(runs), stream_key(seed), seeding(case, seed)
    shared, keyed = np.empty((2, len(runs), n))
    bare_seconds = keyed_seconds = 0.0
    for index in range(n):
        for system, run in enumerate(runs):
            shared[system, index], seconds = observe(case, run, index, reseed)
            bare_seconds += seconds
        began = time.process_time()  # installing and removing the patches counts too
        with capture:
            for system, run in enumerate(runs):
                keyed[system, index], _ = observe(case, run, index, lambda r: capture.begin(key, r))
        keyed_seconds += time.process_time() - began
    return shared, keyed, keyed_seconds / bare_seconds


def agreement(shared: np.ndarray, keyed: np.ndarray) -> float:
    """The p-value, corrected for their number, of tests that each system's output is unchanged."""
    tests = [stats.ks_2samp(shared, keyed, axis=1), stats.ttest_ind(shared, keyed, axis=1)]
    p_values = np.concatenate([test.pvalue for test in tests])
    return min(1.0, p_values.min() * p_values.size)


def variance_ratios(shared: np.ndarray, keyed: np.ndarray) -> list[float]:
    """For each pair of systems, how many times smaller the variance of their difference is."""
    pairs = combinations(range(len(shared)), 2)
    return [np.var(shared[i] - shared[j]) / np.var(keyed[i] - keyed[j]) for i, j in pairs]


def kim_nelson(case: Case, measure: Callable[[int, range], object]) -> simsel.Selection:
    names = [str(system) for system in range(len(case.systems))]
    contest = simsel.KimNelson(delta=case.delta).start(names, goal=case.goal, crn=True, seed=0)
    while need := contest.ask():
        contest.tell({name: measure(int(name), wanted) for name, wanted in need.items()})
    return contest.result


def expected_replications(
    case: Case, observations: np.ndarray, means: np.ndarray, *, paired: bool, seed: int
) -> float:
    """The mean cost of Kim-Nelson on observations resampled around the given means."""
    rng = np.random.default_rng(seed)
    k, n = observations.shape
    centred = observations - observations.mean(axis=1, keepdims=True) + means[:, None]
    costs = []
    for _ in range(RESAMPLED_CONTESTS):
        picks = rng.integers(n, size=(1 if paired else k, 50_000))
        table = np.take_along_axis(centred, picks, axis=1)
        result = kim_nelson(case, lambda system, wanted, table=table: table[system, wanted])
        costs.append(result.replications * case.macroreplication)
    return fmean(costs)


def variance_table(cases: list[Case], n: int, seed: int) -> None:
    columns = ["same output (p)", "variance saved", "worst pair", "KN independent"]
    heading("model", *columns, "KN shared seed", "KN simsel", "run time")
    savings, slowdowns = [], []
    for case in cases:
        shared, keyed, slowdown = sample(case, n, seed)
        ratios = variance_ratios(shared, keyed)
        # All three face the same differences: the best estimate that there is.
        costs = [
            expected_replications(case, observations, keyed.mean(axis=1), paired=paired, seed=seed)
            for observations, paired in [(shared, False), (shared, True), (keyed, True)]
        ]
        savings.append(geometric_mean(ratios))
        slowdowns.append(slowdown)
        figures = [f"{agreement(shared, keyed):.2f}", f"{savings[-1]:.1f}", f"{min(ratios):.1f}"]
        row(case.name, *figures, *(f"{cost:,.0f}" for cost in costs), f"{slowdown:.2f}")
    print(f"\nVariance saved, geometric mean: {geometric_mean(savings):.1f} (target: 5)")
    print(f"Run time, median: {median(slowdowns):.2f} (target: 1.1)")
    print(f"Run time, worst: {max(slowdowns):.2f} (target: 1.25)\n")


def by_hand(case: Case, seed: int) -> simsel.Selection:
    runs, reseed = [bare(case, parameters) for parameters in case.systems], seeding(case, seed)
    return kim_nelson(
        case, lambda s, wanted: [observe(case, runs[s], i, reseed)[0] for i in wanted]
    )


def by_simsel(case: Case, seed: int) -> simsel.Selection:
    is_script = isinstance(case.model, Path)
    comparison = simsel.SystemComparison(
        simsel.Script(case.model, output=case.metric) if is_script else case.model,
        case.systems,
        metric=case.metric,
        goal=case.goal,
        macroreplication=case.macroreplication,
        seed=seed,
        progress=False,
    )
    return comparison.select(delta=case.delta)


def job_table(cases: list[Case], seed: int) -> None:
    heading("model", "runs by hand", "runs by simsel", "s by hand", "s by simsel", "times faster")
    speed_ups = []
    for case in cases:
        get_reusable_executor().shutdown()  # every job pays for starting its workers
        began = time.perf_counter()
        theirs = by_hand(case, seed).replications * case.macroreplication
        between = time.perf_counter()
        ours = by_simsel(case, seed)
        slow, fast = between - began, time.perf_counter() - between
        speed_ups.append(slow / fast)
        name = case.name if ours.guaranteed else f"{case.name} (no guarantee)"
        counts = f"{theirs:,}", f"{ours.replications:,}"
        row(name, *counts, f"{slow:.1f}", f"{fast:.1f}", f"{slow / fast:.1f}")
    print(f"\nWhole job, geometric mean: {geometric_mean(speed_ups):.1f} times faster (target: 5)")


def heading(*names: str) -> None:
    row(*names)
    row("---", *["--:"] * (len(names) - 1))


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["variance", "job"], help="one of the two tables")
    parser.add_argument("--case", action="append", choices=[case.name for case in CASES])
    parser.add_argument("-n", type=int, default=200, help="observations of each system")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--delta-factor", type=float, default=1.0, help="scales every delta")
    options = parser.parse_args()
    cases = [
        replace(case, delta=case.delta * options.delta_factor)
        for case in CASES
        if case.name in (options.case or [case.name])
    ]
    if options.only != "job":
        variance_table(cases, options.n, options.seed)
    if options.only != "variance":
        job_table(cases, options.seed)


if __name__ == "__main__":
    main()
