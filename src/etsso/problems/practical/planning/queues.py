"""Three held-out Markov chains: a production line, a pool of servers and an ambulance service."""

import math
from collections.abc import Sequence
from typing import ClassVar

from etsso.problems.practical.base import Practical
from etsso.problems.practical.operations.chain import Chain, Event, State, share
from etsso.problems.protocol import Box


class Kanban(Chain):
    """Choose the speeds of two machines in a line, and the base stock that each keeps up.

    A machine stops when its stock is full, and slows down for a fraction of a unit. The second
    also stops when it has no part. A customer who finds no product is lost. The state is the
    number of parts between the machines, and of finished products.
    """

    name = "kanban"
    level = 0.9
    bounds: ClassVar[Box] = [(0.4, 4)] * 2 + [(0.5, 8)] * 2
    start = (1, 2)
    horizon = 6.0
    ceiling = 224
    customers = 1.0  # a day
    first_lease = 2.0  # for each unit of speed
    second_lease = 3.0
    part_holding = 0.1  # the rate of bills for each part in stock
    product_holding = 0.2
    holding_bill = 3
    lost_sale = 11

    def planned(self, x: Sequence[float]) -> float:
        return self.first_lease * x[0] + self.second_lease * x[1]

    def events(self, x: Sequence[float], state: State) -> list[Event]:
        first_speed, second_speed, part_stock, product_stock = x
        parts, products = state
        holding = self.part_holding * parts + self.product_holding * products
        events = [
            (first_speed * share(part_stock - parts), (parts + 1, products), 0),
            (holding, state, self.holding_bill),
        ]
        if parts:
            finishing = second_speed * share(product_stock - products)
            events.append((finishing, (parts - 1, products + 1), 0))
        if products:
            events.append((self.customers, (parts, products - 1), 0))
        else:
            events.append((self.customers, state, self.lost_sale))
        return events


class Autoscaling(Chain):
    """Choose a service's reserved servers, the queue that starts another, and how soon that stops.

    Servers on demand take time to boot, and are billed for each start and while they run. An idle
    one stops at the rate x[2]. Waiting jobs bring bills, and a full buffer drops jobs. Part of a
    server works at part of the speed. The state is the number of jobs, and of servers on demand.
    """

    name = "autoscaling"
    level = 0.99
    bounds: ClassVar[Box] = [(0.5, 6), (0, 5), (0, 5)]
    horizon = 5.0
    arrivals = 2.0  # an hour
    service = 1.0
    booting = 5.0
    buffer = 8
    most_on_demand = 2
    reservation = 12.0
    rent = 1.8  # the rate of bills for each server on demand
    lateness = 0.7  # the same for each job that waits
    start_fee = 2
    dropped_job = 8

    def planned(self, x: Sequence[float]) -> float:
        return self.reservation * x[0]

    def events(self, x: Sequence[float], state: State) -> list[Event]:
        reserved, tolerated_queue, stopping = x
        jobs, on_demand = state
        servers = reserved + on_demand
        served = min(jobs, servers)
        waiting = jobs - served
        events = [
            (self.service * served, (jobs - 1, on_demand), 0),
            (self.rent * on_demand + self.lateness * waiting, state, 1),
        ]
        if jobs < self.buffer:
            events.append((self.arrivals, (jobs + 1, on_demand), 0))
        else:
            events.append((self.arrivals, state, self.dropped_job))
        if on_demand < self.most_on_demand:
            starting = self.booting * share(waiting - tolerated_queue)
            events.append((starting, (jobs, on_demand + 1), self.start_fee))
        if on_demand:
            events.append((stopping * share(servers - jobs), (jobs, on_demand - 1), 0))
        return events


class Ambulances(Chain):
    """Choose the posts of a fast and a slow ambulance, in kilometres east and north.

    A call goes to the free ambulance that would arrive first, or else to the next district. The
    longer the drive, the likelier is a fine for arriving late. Either ambulance can cover either
    side of the district, so the quantile has several basins. The state says which are busy.
    """

    name = "ambulances"
    level = 0.95
    bounds: ClassVar[Box] = [(0, 24)] * 4
    horizon = 16.0
    ceiling = 224
    villages = (  # each one's place, and its calls in an hour
        ((4.0, 5.0), 0.13),
        ((9.0, 3.0), 0.06),
        ((3.0, 12.0), 0.05),
        ((19.0, 19.0), 0.09),
        ((13.0, 21.0), 0.05),
        ((21.0, 10.0), 0.07),
    )
    paces = (1.0, 1.4)  # minutes for a kilometre
    returns = 2.0  # the rate at which a busy ambulance becomes free
    half_late = 11.0  # the minutes of driving after which half of the calls are late
    late_spread = 2.5
    fine = 6
    passed_on = 8

    def planned(self, x: Sequence[float]) -> float:
        return 0.0

    def events(self, x: Sequence[float], state: State) -> list[Event]:
        posts = (x[:2], x[2:])
        free = [ambulance for ambulance in (0, 1) if not state[ambulance]]
        after_dispatch = ((1, state[1]), (state[0], 1))
        events = [
            (self.returns * state[0], (0, state[1]), 0),
            (self.returns * state[1], (state[0], 0), 0),
        ]
        for place, calls in self.villages:
            if not free:
                events.append((calls, state, self.passed_on))
                continue
            minutes, sent = min([(self.paces[i] * math.dist(posts[i], place), i) for i in free])
            late = 1 / (1 + math.exp((self.half_late - minutes) / self.late_spread))
            events.append((calls * late, after_dispatch[sent], self.fine))
            events.append((calls * (1 - late), after_dispatch[sent], 0))
        return events


PROBLEMS: list[type[Practical]] = [Kanban, Autoscaling, Ambulances]
