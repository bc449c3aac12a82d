"""A call centre whose callers hang up when they run out of patience: how many agents?

Times are in minutes. Calls are Poisson, and talk and patience are exponential: the Erlang A model.
"""

import random
from statistics import fmean

import simpy

WAGE = 25.0  # for an agent for an hour
LOST_CALL_COST = 2.0


def call_centre(
    agents=12, arrival_mean=0.5, talk_mean=5.0, patience_mean=4.0, calls=1000, warm_up=100
):
    """The cost per hour, the mean time on hold of all callers, and the share who hang up."""
    env = simpy.Environment()
    staff = simpy.Resource(env, capacity=agents)
    waits, hung_up = [], []

    def caller(number):
        arrived = env.now
        with staff.request() as turn:
            yield turn | env.timeout(random.expovariate(1 / patience_mean))
            if number >= warm_up:
                waits.append(env.now - arrived)
                hung_up.append(not turn.triggered)
            if turn.triggered:
                yield env.timeout(random.expovariate(1 / talk_mean))

    def switchboard():
        for number in range(warm_up + calls):
            yield env.timeout(random.expovariate(1 / arrival_mean))
            env.process(caller(number))

    env.process(switchboard())
    env.run()
    abandoned = fmean(hung_up)
    return {
        "cost": WAGE * agents + LOST_CALL_COST * abandoned * 60 / arrival_mean,
        "wait": fmean(waits),
        "abandoned": abandoned,
    }


if __name__ == "__main__":
    print(call_centre())
