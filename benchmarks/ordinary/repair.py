"""Presses that break down in the middle of a part: how many mechanics pay for themselves?

A plain script. Times are in minutes, and a breakdown interrupts the part being made.
"""

import random

import simpy

MECHANICS = 2
PRESSES = 10
HOURS = 80

PART_TIME = (8.0, 12.0)
MEAN_TIME_TO_FAILURE = 200.0
MEAN_REPAIR_TIME = 35.0
MARGIN = 10.0  # on a part
WAGE = 15.0  # for a mechanic for an hour


class Press:
    def __init__(self, env, mechanics):
        self.env = env
        self.mechanics = mechanics
        self.parts = 0
        self.repaired = env.event()
        self.work = env.process(self.make_parts())
        env.process(self.wear_out())

    def make_parts(self):
        while True:
            remaining = random.uniform(*PART_TIME)
            while remaining > 0:
                started = self.env.now
                try:
                    yield self.env.timeout(remaining)
                    remaining = 0
                except simpy.Interrupt:
                    remaining -= self.env.now - started
                    with self.mechanics.request() as turn:
                        yield turn
                        yield self.env.timeout(random.expovariate(1 / MEAN_REPAIR_TIME))
                    self.repaired.succeed()
                    self.repaired = self.env.event()
            self.parts += 1

    def wear_out(self):
        while True:
            yield self.env.timeout(random.expovariate(1 / MEAN_TIME_TO_FAILURE))
            self.work.interrupt()
            yield self.repaired


random.seed(1)
env = simpy.Environment()
mechanics = simpy.Resource(env, capacity=MECHANICS)
presses = [Press(env, mechanics) for _ in range(PRESSES)]
env.run(until=HOURS * 60)
profit = MARGIN * sum(press.parts for press in presses) / HOURS - WAGE * MECHANICS
print(f"Profit per hour: {profit:.2f}")
