"""Coverage and share correct of steady-state comparisons, on M/M/1 queues that start empty.

    python -m benchmarks.steady_state [--trials 240] [--simpy-trials 1]

Every trial goes through `SystemComparison`: the survey, the batching and the procedure are the
product's. To make thousands of trials affordable the waits come from Lindley's recursion, a block
at a time. The last table checks that SimPy, given the same customers, reaches the same results.
"""

import argparse
import math

import numpy as np
import simpy

import simsel

BLOCK = 4096
LOADS = (0.8, 0.9)
GAP = 0.1  # each rival's mean wait is this share above the best's, and that gap is delta
RIVALS = 2
SETTINGS = {  # with the share of the trials that each gets
    "automatic": ({}, 1),
    "automatic, crn=False": ({"crn": False}, 1 / 3),
    "automatic, deletion": ({"method": "deletion"}, 1 / 3),
    "warm_up=0, batch=100": ({"warm_up": 0, "batch": 100}, 1),
}


def customers(seed, load):
    """Blocks of services, and of the times from each customer to the next."""
    rng = np.random.Generator(np.random.PCG64(seed))
    while True:
        services, gaps = rng.standard_exponential((2, BLOCK))
        yield load * services, gaps


def lindley_queue(env, record, seed, load):
    record("wait", 0.0)
    series, wait = record.series["wait"], 0.0
    for services, gaps in customers(seed, load):
        walk = wait + np.cumsum(services - gaps)
        waits = walk - np.minimum.accumulate(np.minimum(walk, 0))
        wait = waits[-1]
        yield env.timeout(1)
        # Calling `record` for each value would take longer than all the rest.
        series.values.frombytes(waits.tobytes())
        series.times.frombytes(np.full(BLOCK, float(env.now)).tobytes())


def simpy_queue(env, record, seed, load):
    server = simpy.Resource(env)

    def customer(service):
        arrived = env.now
        with server.request() as turn:
            yield turn
            record("wait", env.now - arrived)
            yield env.timeout(service)

    for services, gaps in customers(seed, load):
        for service, gap in zip(services.tolist(), gaps.tolist(), strict=True):
            env.process(customer(service))
            yield env.timeout(gap)


def mean_wait(load):
    return load**2 / (1 - load)


def rival_load(load):
    """The load whose mean wait is higher by the gap."""
    wait = (1 + GAP) * mean_wait(load)
    return (math.sqrt(wait**2 + 4 * wait) - wait) / 2


def comparison(queue, load, seed, *, crn=True, **batching):
    systems = {"best": {"load": load}}
    systems |= {f"rival {i + 1}": {"load": rival_load(load)} for i in range(RIVALS)}
    model = simsel.SteadyState(queue, **batching)
    return simsel.SystemComparison(
        model, systems, goal="min", seed=seed, crn=crn, n_jobs=1, progress=False
    )


def trial(load, seed, settings):
    """Whether each of three answers was right, then the warm-up and the batch size."""
    study, delta = comparison(lindley_queue, load, seed, **settings), GAP * mean_wait(load)
    difference = study.compare("rival 1", "best")
    samples = difference.samples
    mean = simsel.intervals.mean(samples.values("best"))
    return (
        mean.low <= mean_wait(load) <= mean.high,
        difference.low <= delta <= difference.high,
        study.select(delta=delta).best == "best",
        samples.warm_up,
        samples.batch,
    )


def share(outcomes):
    p = np.mean(outcomes)
    return f"{p:.1%} ± {100 * math.sqrt(p * (1 - p) / len(outcomes)):.1f}"


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*names):
    row(*names)
    row(*["---"] * len(names))


def measure(trials):
    print("Nominal 95%, ± one standard error. Warm-up and batch are medians, in customers.\n")
    header("utilisation", "setting", "trials", "mean covered", "difference covered",
           "correct selection", "warm-up", "batch")  # fmt: skip
    for load in LOADS:
        for name, (settings, part) in SETTINGS.items():
            seeds = range(math.ceil(trials * part))
            columns = np.array([trial(load, seed, settings) for seed in seeds]).T
            sizes = (f"{np.median(column):,.0f}" for column in columns[3:])
            row(load, name, len(seeds), *map(share, columns[:3]), *sizes)


def agree(load, seed):
    """Whether SimPy and the recursion lead to the same warm-up, batch size and batch means."""
    real, fast = (
        comparison(queue, load, seed).compare("rival 1", "best").samples
        for queue in (simpy_queue, lindley_queue)
    )
    return (real.warm_up, real.batch) == (fast.warm_up, fast.batch) and all(
        np.allclose(real.values(name), fast.values(name), rtol=1e-6) for name in real.names
    )


def check_against_simpy(trials):
    print("\nSimPy against the recursion, on the same customers.\n")
    header("utilisation", "trials", "with the same warm-up, batch size and batch means")
    for load in LOADS:
        row(load, trials, sum(agree(load, seed) for seed in range(trials)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=240)
    parser.add_argument("--simpy-trials", type=int, default=1)
    options = parser.parse_args()
    if options.trials:
        measure(options.trials)
    if options.simpy_trials:
        check_against_simpy(options.simpy_trials)
