from collections import defaultdict

import numpy as np
import pytest


@pytest.fixture(scope="session")
def replay():
    """Run a procedure by ask and tell on a table with a row per stage; systems are '1', '2', ..."""

    def run(procedure, stages, goal="max", seed=1, **options):
        columns = {str(i + 1): column for i, column in enumerate(np.array(stages).T)}
        contest = procedure.start(columns, goal=goal, seed=seed, **options)
        while need := contest.ask():
            contest.tell({name: columns[name][list(wanted)] for name, wanted in need.items()})
        return contest.result

    return run


@pytest.fixture(scope="session")
def characteristics():
    """Exact (chance that system 0 is selected, expected stages) for stops(wins, stage).

    It follows unsorted counts one by one, and so shares no idea with simsel's enumeration.
    """

    def run(chances, stops):
        running, correct, stages, stage = {(0,) * len(chances): 1.0}, 0.0, 0.0, 0
        while (alive := sum(running.values())) > 1e-9:
            stage, stages, following = stage + 1, stages + alive, defaultdict(float)
            for wins, weight in running.items():
                for i, chance in enumerate(chances):
                    following[(*wins[:i], wins[i] + 1, *wins[i + 1 :])] += weight * chance
            running = {}
            for wins, weight in following.items():
                if stops(wins, stage):
                    correct += weight * (wins[0] == max(wins)) / wins.count(max(wins))
                elif weight > 1e-14:
                    running[wins] = weight
        return correct, stages

    return run
