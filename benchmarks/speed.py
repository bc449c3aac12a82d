"""What simsel costs beside the model: `python -m benchmarks.speed [case ...]`.

Every figure is a ratio of two things timed in one run. Run it on a quiet machine.
"""

import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

REPEATS = 3


def spin(loops):
    total = 0
    for i in range(loops):
        total += i * i
    return total


def busy(mean, loops, spread=1, log=None):
    """A replication of fixed work, or of work that varies `spread`-fold."""
    spin(int(loops * spread ** random.uniform(-0.5, 0.5)))
    if log:
        with open(log, "ab") as file:
            file.write(b".")
    return random.gauss(mean, 1)


def loops_for(seconds):
    fastest = min(timed(spin, 200_000) for _ in range(10))
    return int(200_000 * seconds / fastest)


def timed(call, *arguments):
    started = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - started


def fresh(*codes):
    """Wall time and output of new Python processes, started together."""
    started = time.perf_counter()
    processes = [
        subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True)
        for code in codes
    ]
    outputs = [process.communicate()[0] for process in processes]
    if any(process.returncode for process in processes):
        raise RuntimeError(f"failed: {codes}")
    return time.perf_counter() - started, outputs[0]


def selection(n_jobs, delta, seed, k=8, **parameters):
    """Seconds, with all start-up, and replications of a Kim-Nelson run on `busy`."""
    systems = {str(i): {"mean": delta * (i == 0), **parameters} for i in range(k)}
    seconds, replications = fresh(
        "import simsel; from benchmarks.speed import busy; "
        f"print(simsel.SystemComparison(busy, {systems}, goal='max', seed={seed}, crn=False, "
        f"n_jobs={n_jobs!r}).select(delta={delta}).replications)"
    )
    return seconds, int(replications)


def workers():
    loops = loops_for(0.02)
    for spread, target in ((1, 0.92), (10, 0.88)):
        shares, wasted, serial = [], [], []
        for seed in range(REPEATS):
            half = f"from benchmarks.speed import spin\nfor _ in range(150): spin({loops})"
            bare = 2 * fresh(half)[0] / fresh(half, half)[0]
            with tempfile.TemporaryDirectory() as folder:
                logs = [str(Path(folder, name)) for name in ("one", "two")]
                one, used = selection(1, 0.25, seed, loops=loops, spread=spread, log=logs[0])
                two, _ = selection(2, 0.25, seed, loops=loops, spread=spread, log=logs[1])
                runs = [Path(log).stat().st_size for log in logs]
            shares.append(one / two / bare)
            wasted.append((runs[1] - runs[0]) / used)
            serial.append(one)
        case = (
            f"two workers, 20 ms replications varying {spread}-fold, {median(serial):.0f} s serial"
        )
        yield f"{case}: share of two bare processes' speed-up", spread_of(shares), f"{target}"
        yield f"{case}: run ahead in vain", f"{median(wasted):.1%}", "5%" if spread == 1 else ""


def auto():
    loops = loops_for(1e-4)
    for delta in (0.2, 0.04, 0.03, 0.025, 0.02):  # the worst case ends just after hand-over
        pairs = [
            [selection(n_jobs, delta, 1, loops=loops)[0] for n_jobs in (1, "auto")]
            for _ in range(3 * REPEATS)
        ]
        serial = median(one for one, _ in pairs)
        ratios = [automatic / one for one, automatic in pairs]
        yield f'"auto" over one job, 0.1 ms replications, {serial:.1f} s', spread_of(ratios), "1.1"


def imports():
    codes = {
        "import simsel": "import simsel",
        "import simsel, and SystemComparison": "from simsel import SystemComparison",
        "simsel --help": "import sys, simsel.cli; sys.argv[1:] = ['--help']; simsel.cli.main()",
    }
    for name, code in codes.items():
        ratios = [fresh(code)[0] / fresh("import numpy, simpy, joblib")[0] for _ in range(9)]
        yield f"`{name}` over `import numpy, simpy, joblib`", spread_of(ratios), "1.5"


def memory():
    for n_jobs in (1, 2):
        peaks = []
        for n in (50_000, 500_000):
            with tempfile.TemporaryDirectory() as folder:
                _, kilobytes = fresh(
                    "import random, resource, simsel; "
                    "simsel.SystemComparison(lambda x: x + random.random(), simsel.grid(x=[0, 1]), "
                    f"n_jobs={n_jobs}, store={str(Path(folder, 'runs.db'))!r}).run({n}); "
                    "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
                )
            peaks.append(int(kilobytes) * 1024)
        each = (peaks[1] - peaks[0]) / 900_000
        yield (
            f"peak bytes per replication, up to a million, {n_jobs} jobs, stored",
            f"{each:.0f}",
            "",
        )


def feed():
    """The driver's own processor time, from which follows how much it can feed."""
    import joblib
    from distributed import Client, LocalCluster

    import simsel

    def rate(pause, n):
        def model(x):
            if pause:
                time.sleep(pause)
            return x + random.random()

        study = simsel.SystemComparison(model, simsel.grid(x=[0, 1]), seed=1)
        study.run(4)
        started = time.process_time()
        study.run(n)
        return f"{float(f'{2 * n / (time.process_time() - started):.2g}'):,.0f}"

    # The scheduler is a thread of this process, so its work counts as the driver's.
    cluster = LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=1,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
    )
    with cluster, Client(cluster):
        for backend in ("loky", "dask"):
            with joblib.parallel_config(backend=backend, n_jobs=2):
                unit = "per second of the driver's processor"
                yield f"{backend}: replications in large batches, {unit}", rate(0, 200_000), ""
                yield f"{backend}: replications sent singly, {unit}", rate(0.07, 100), ""


def spread_of(values):
    return f"{median(values):.2f} ({min(values):.2f} to {max(values):.2f})"


if __name__ == "__main__":
    cases = {case.__name__: case for case in (workers, auto, imports, memory, feed)}
    print("| case | measured | target |\n|---|---|---|")
    for name in sys.argv[1:] or cases:
        for row in cases[name]():
            print("|", " | ".join(row), "|", flush=True)
