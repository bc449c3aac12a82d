"""An airline's reservation system, which is up while any of its redundant computers is.

Times are in minutes, and lifetimes and repairs are exponential. The time to failure is about as
skewed as an exponential variable, so the study averages 20 runs into each observation.
"""

import random

import simpy


def reservations(computers=2, repairers=1, life_mean=10_000.0, repair_mean=500.0):
    """The time until all computers are down at once."""
    env = simpy.Environment()
    crew = simpy.Resource(env, capacity=repairers)
    outage = env.event()
    working = computers

    def computer():
        nonlocal working
        while True:
            yield env.timeout(random.expovariate(1 / life_mean))
            working -= 1
            if working == 0:
                outage.succeed()
                return
            with crew.request() as turn:
                yield turn
                yield env.timeout(random.expovariate(1 / repair_mean))
            working += 1

    for _ in range(computers):
        env.process(computer())
    env.run(until=outage)
    return {"time_to_failure": env.now}


if __name__ == "__main__":
    print(reservations())
