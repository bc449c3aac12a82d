"""A bank: should customers wait in one line for all the tellers, or in a line for each?

Times are in minutes. Arrivals are Poisson and service is exponential, so one line is an M/M/c
queue, and lines chosen at random are independent ones.
"""

import random
from statistics import fmean

import simpy


def bank(
    lines=1,
    tellers=2,  # for each line
    choice="random",  # how a customer picks a line: "random" or "shortest"
    arrival_mean=4.0,
    service_mean=6.0,
    customers=1000,
    warm_up=200,  # the first customers find the bank emptier than usual, and are not counted
):
    """The mean wait and the mean time in the bank, over `customers` customers."""
    env = simpy.Environment()
    counters = [simpy.Resource(env, capacity=tellers) for _ in range(lines)]
    waits, stays = [], []

    def pick_line():
        if choice == "shortest":
            return min(counters, key=lambda counter: counter.count + len(counter.queue))
        if choice == "random":
            return random.choice(counters)
        raise ValueError(f"choice must be 'random' or 'shortest', not {choice!r}")

    def customer(number):
        arrived = env.now
        with pick_line().request() as turn:
            yield turn
            wait = env.now - arrived
            yield env.timeout(random.expovariate(1 / service_mean))
        if number >= warm_up:
            waits.append(wait)
            stays.append(env.now - arrived)

    def door():
        for number in range(warm_up + customers):
            yield env.timeout(random.expovariate(1 / arrival_mean))
            env.process(customer(number))

    env.process(door())
    env.run()
    return {"wait": fmean(waits), "stay": fmean(stays)}


if __name__ == "__main__":
    print("one line: ", bank(lines=1, tellers=2))
    print("two lines:", bank(lines=2, tellers=1))
