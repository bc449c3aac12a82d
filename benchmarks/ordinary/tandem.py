"""A production line with inspection: which station should get a faster machine?

Times are in minutes. Parts are cut, assembled and inspected. Some skip assembly, and those that
fail inspection are reworked and inspected again.
"""

import numpy as np
import simpy

MEAN_TIME = {"cut": 3.6, "assemble": 4.8, "inspect": 3.0, "rework": 12.0}
SPEED_UP = 1.2


def line(faster="cut", arrival_mean=5.0, parts=500):
    """The mean time that a part spends on the line."""
    env = simpy.Environment()
    stations = {name: simpy.Resource(env) for name in MEAN_TIME}
    flow_times = []

    def visit(name):
        mean = MEAN_TIME[name] / (SPEED_UP if name == faster else 1)
        with stations[name].request() as turn:
            yield turn
            yield env.timeout(np.random.triangular(0.2 * mean, 0.6 * mean, 2.2 * mean))

    def part():
        arrived = env.now
        yield from visit("cut")
        if np.random.random() < 0.8:
            yield from visit("assemble")
        yield from visit("inspect")
        while np.random.random() < 0.2:
            yield from visit("rework")
            yield from visit("inspect")
        flow_times.append(env.now - arrived)

    def source():
        for _ in range(parts):
            yield env.timeout(np.random.exponential(arrival_mean))
            env.process(part())

    env.process(source())
    env.run()
    return {"flow_time": np.mean(flow_times)}
