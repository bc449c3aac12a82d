"""Exact means of the example models. Each function takes its model's parameters by name.

The queueing formulas are for the steady state, which the models' warm-up reaches to well under
1% at their default loads. The airline's and the inventory's are exact for the run as it is made.
"""

import math

import numpy as np

from models import call_centre as centre
from models import job_shop


def mmc_wait(arrival_rate, service_mean, servers):
    """The mean wait in an M/M/c queue, by Erlang's C formula."""
    load = arrival_rate * service_mean
    queueing = load**servers / math.factorial(servers) / (1 - load / servers)
    free = sum(load**n / math.factorial(n) for n in range(servers))
    return queueing / (queueing + free) * service_mean / (servers - load)


def bank(lines=1, tellers=2, choice="random", arrival_mean=4.0, service_mean=6.0):
    """Lines chosen at random split the Poisson arrivals into independent M/M/c queues."""
    if choice != "random" and lines > 1:
        raise ValueError("Joining the shortest line has no closed form.")
    wait = mmc_wait(1 / arrival_mean / lines, service_mean, tellers)
    return {"wait": wait, "stay": wait + service_mean}


def reservations(computers=2, repairers=1, life_mean=10_000.0, repair_mean=500.0):
    """The mean time for the birth-and-death chain of computers down to go from none to all."""
    total = step = 0.0
    for down in range(computers):
        # From `down` to one more: a repair first means making the previous step again.
        step = (1 + step * min(down, repairers) / repair_mean) * life_mean / (computers - down)
        total += step
    return {"time_to_failure": total}


def shop(extra=None, arrival_mean=0.5):
    """In a Jackson network every station is an M/M/c queue with its own total arrival rate."""
    flow_time = 0.0
    for station, machines in job_shop.MACHINES.items():
        visits = sum(job_shop.MIX[k] * route.count(station) for k, route in job_shop.ROUTES.items())
        mean = job_shop.PROCESSING_MEAN[station]
        wait = mmc_wait(visits / arrival_mean, mean, machines + (station == extra))
        flow_time += visits * (wait + mean)
    return {"flow_time": flow_time}


def call_centre(agents=12, arrival_mean=0.5, talk_mean=5.0, patience_mean=4.0):
    """Erlang A: a birth-and-death chain of callers present, and Little's law."""
    present = np.arange(1, agents + 500)
    holding = np.maximum(present - agents, 0)
    leaving = (present - holding) / talk_mean + holding / patience_mean
    weights = np.cumprod(1 / arrival_mean / leaving)
    wait = float(weights @ holding / (1 + weights.sum())) * arrival_mean
    abandoned = wait / patience_mean
    cost = centre.WAGE * agents + centre.LOST_CALL_COST * abandoned * 60 / arrival_mean
    return {"cost": cost, "wait": wait, "abandoned": abandoned}


def inventory(REORDER_POINT=20, ORDER_UP_TO=40, MONTHS=120):
    """The cost per month. An order arrives before the next review, so the stock at reviews is a
    Markov chain, followed here month by month from the opening stock of 60."""
    demands = np.arange(150)
    levels = np.arange(min(REORDER_POINT, 60) - len(demands), max(ORDER_UP_TO, 60) + 1)
    ordering = levels < REORDER_POINT
    topped_up = np.where(ordering, ORDER_UP_TO, levels)

    def cost_rate(start, time):
        stock = start[:, None] - demands
        return np.where(stock > 0, stock, -5 * stock) @ _demand(time, len(demands))

    cost = ordering * (32.0 + 3 * (ORDER_UP_TO - levels))
    nodes, weights = np.polynomial.legendre.leggauss(16)
    for half in (0.0, 0.5):  # the chance that the order has arrived has a corner at 0.5
        for time, weight in zip(half + (nodes + 1) / 4, weights / 4, strict=True):
            arrived = max(0.0, 2 * time - 1)
            cost += weight * (1 - arrived) * cost_rate(levels, time)
            cost += weight * arrived * cost_rate(topped_up, time)

    moves = np.zeros((len(levels), len(levels)))
    for row, level in enumerate(topped_up):
        moves[row, level - demands - levels[0]] = _demand(1.0, len(demands))
    state, total = (levels == 60).astype(float), 0.0
    for _ in range(MONTHS):
        total += state @ cost
        state = state @ moves
    return float(total / MONTHS)


def _demand(time, size):
    """The distribution of the compound Poisson demand in `time`, from its generating function."""
    one = np.fft.rfft([0, 1 / 6, 1 / 3, 1 / 3, 1 / 6], size)
    return np.fft.irfft(np.exp(10 * time * (one - 1)), size)
