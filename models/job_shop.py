"""A job shop that can afford one more machine: at which station should it go?

Times are in hours. Each type of job follows its own route. Arrivals are Poisson and a station's
processing times are exponential, so the shop behaves as a Jackson network.
"""

import random
from statistics import fmean

import simpy

MACHINES = {"saw": 2, "lathe": 3, "drill": 2, "grinder": 1}
PROCESSING_MEAN = {"saw": 0.7, "lathe": 1.5, "drill": 1.0, "grinder": 0.6}
ROUTES = {
    "shaft": ["saw", "lathe", "grinder"],
    "bracket": ["saw", "drill"],
    "flange": ["lathe", "drill", "saw"],
}
MIX = {"shaft": 0.5, "bracket": 0.3, "flange": 0.2}


def shop(extra=None, arrival_mean=0.5, due=8.0, jobs=500, warm_up=100):
    """The mean time in the shop and the share of late jobs, with one more machine at `extra`."""
    env = simpy.Environment()
    machines = dict(MACHINES)
    if extra is not None:
        machines[extra] += 1
    stations = {name: simpy.Resource(env, capacity=count) for name, count in machines.items()}
    flow_times = []
    done = env.event()

    def job(number):
        arrived = env.now
        [kind] = random.choices(list(MIX), weights=list(MIX.values()))
        for station in ROUTES[kind]:
            with stations[station].request() as turn:
                yield turn
                yield env.timeout(random.expovariate(1 / PROCESSING_MEAN[station]))
        if warm_up <= number < warm_up + jobs:
            flow_times.append(env.now - arrived)
            if len(flow_times) == jobs:
                done.succeed()

    def orders():
        # Orders keep coming to the end, or the last jobs counted would meet an emptying shop.
        number = 0
        while True:
            yield env.timeout(random.expovariate(1 / arrival_mean))
            env.process(job(number))
            number += 1

    env.process(orders())
    env.run(until=done)
    return {"flow_time": fmean(flow_times), "late": fmean(time > due for time in flow_times)}


if __name__ == "__main__":
    for station in MACHINES:
        print(station, shop(extra=station))
