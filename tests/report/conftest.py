import dataclasses

import matplotlib
import numpy as np
import pytest

matplotlib.use("agg")


@pytest.fixture(scope="session")
def select():
    """Run a procedure on normal data with these means. Under `crn` 80% of the noise is shared."""

    def run(procedure, means, *, goal="max", crn=False, parameters=None, **options):
        rng = np.random.default_rng(1)
        shared = rng.normal(size=20_000) * 2 * crn
        contest = procedure.start(means, goal=goal, seed=7, crn=crn, **options)
        while need := contest.ask():
            contest.tell({n: rng.normal(means[n] + shared[at]) for n, at in need.items()})
        result = contest.result
        samples = dataclasses.replace(result.samples, parameters=parameters or {})
        return dataclasses.replace(result, samples=samples)

    return run


@pytest.fixture(scope="session")
def awkward_names():
    return ["<script>alert(1)</script>", r"$5 or $\frac{6", "_[bold]&amp;\x1b[2J\r\u202e"]
