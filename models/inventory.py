"""An (s, S) inventory: at the start of each month, order up to S if the stock is below s.

A plain script, with its settings as constants and its results left in variables. Times are in
months. Unmet demand is backlogged. The figures are those of the inventory example in Law's
"Simulation Modeling and Analysis", chapter 1.
"""

import random

import simpy

REORDER_POINT = 20  # s
ORDER_UP_TO = 40  # S
MONTHS = 120

DEMAND_INTERVAL = 0.1
DEMAND_SIZES = [1, 2, 3, 4]
DEMAND_WEIGHTS = [1, 2, 2, 1]
LEAD_TIME = (0.5, 1.0)

SETUP_COST = 32  # for an order
ITEM_COST = 3  # for an item ordered
HOLDING_COST = 1  # for an item in stock for a month
SHORTAGE_COST = 5  # for an item backlogged for a month

stock = 60
total_cost = 0.0
last_change = 0.0


def change_stock(amount):
    """Pay for the level that has held since the last change, then move it."""
    global stock, total_cost, last_change
    rate = HOLDING_COST * stock if stock > 0 else SHORTAGE_COST * -stock
    total_cost += rate * (env.now - last_change)
    last_change = env.now
    stock += amount


def customers():
    while True:
        yield env.timeout(random.expovariate(1 / DEMAND_INTERVAL))
        [size] = random.choices(DEMAND_SIZES, DEMAND_WEIGHTS)
        change_stock(-size)


def delivery(amount):
    yield env.timeout(random.uniform(*LEAD_TIME))
    change_stock(amount)


def reviews():
    global total_cost
    while True:
        if stock < REORDER_POINT:
            amount = ORDER_UP_TO - stock
            total_cost += SETUP_COST + ITEM_COST * amount
            env.process(delivery(amount))
        yield env.timeout(1)


random.seed(42)
env = simpy.Environment()
env.process(customers())
env.process(reviews())
env.run(until=MONTHS)
change_stock(0)

print(f"Cost per month: {total_cost / MONTHS:.2f}")
