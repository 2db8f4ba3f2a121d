"""Five further problems of operations on which methods may be designed and tuned."""

import math
from collections.abc import Sequence
from itertools import product
from typing import ClassVar

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from etsso.core.arrays import Array
from etsso.problems.practical.base import FixedDraws, Practical, lattice_quantile
from etsso.problems.practical.operations.chain import Chain, Event, State, share
from etsso.problems.protocol import Box


class Triage(Chain):
    """Choose the paces of an emergency room and its fast track, and two shares of its patients.

    The first share is of the minor cases, which go to the fast track. The second is of the
    ambulances, which are diverted while someone waits. Patients leave if they wait too long, or
    find no seat. The state is the number of patients in the room and in the fast track.
    """

    name = "triage"
    level = 0.95
    bounds: ClassVar[Box] = [(0.5, 5), (0.5, 5), (0, 1), (0, 1)]
    horizon = 6.0
    ambulances = 1.2  # an hour
    minor_cases = 1.5
    impatience = 0.8
    seats = 4
    room_wage = 1.6
    track_wage = 1.0
    left_room = 8
    left_track = 4
    diversion = 3

    def planned(self, x: Sequence[float]) -> float:
        return self.room_wage * x[0] ** 2 + self.track_wage * x[1] ** 2

    def events(self, x: Sequence[float], state: State) -> list[Event]:
        room_pace, track_pace, tracked, diverted = x
        room, track = state
        turned_away = self.ambulances * diverted if room > 1 else 0.0
        to_track = self.minor_cases * tracked
        to_room = self.ambulances - turned_away + self.minor_cases - to_track
        events = [(turned_away, state, self.diversion)]
        if room < self.seats:
            events.append((to_room, (room + 1, track), 0))
        else:
            events.append((to_room, state, self.left_room))
        if track < self.seats:
            events.append((to_track, (room, track + 1), 0))
        else:
            events.append((to_track, state, self.left_track))
        if room:
            events.append((room_pace, (room - 1, track), 0))
            events.append((self.impatience * (room - 1), (room - 1, track), self.left_room))
        if track:
            events.append((track_pace, (room, track - 1), 0))
            events.append((self.impatience * (track - 1), (room, track - 1), self.left_track))
        return events


class Platelets(Chain):
    """Choose a blood bank's reorder point s, the gap S - s, and the speed of its courier.

    Bags spoil, and an emergency takes several at once. A withdrawal that leaves at most s bags
    brings an order, and the courier fills the shelf up to S. Between whole numbers, s and S are
    rounded at random. The state is the stock, and whether an order is on its way.
    """

    name = "platelets"
    level = 0.9
    bounds: ClassVar[Box] = [(0, 10), (1, 12), (0.4, 4)]
    start = (6, 0)
    horizon = 7.0
    transfusions = 1.3  # a day
    emergencies = 0.15
    emergency_bags = 3
    spoilage = 0.1
    retainer = 2.0
    delivery = 4
    waste = 3
    shortage = 7

    def planned(self, x: Sequence[float]) -> float:
        return self.retainer * x[2] ** 2

    def events(self, x: Sequence[float], state: State) -> list[Event]:
        reorder_point, gap, speed = x
        stock, ordered = state
        withdrawals = (
            (self.transfusions, 1, 0),
            (self.emergencies, self.emergency_bags, 0),
            (self.spoilage * stock, 1, self.waste),
        )
        events: list[Event] = []
        for rate, bags, bill in withdrawals:
            left = stock - bags
            if left < 0:
                bill += self.shortage * -left
                left = 0
            ordering = 1.0 if ordered else share(reorder_point + 1 - left)
            events.append((rate * ordering, (left, 1), bill))
            events.append((rate * (1 - ordering), (left, 0), bill))
        if ordered:
            full, fraction = divmod(reorder_point + gap, 1)
            events.append((speed * (1 - fraction), (int(full), 0), self.delivery))
            events.append((speed * fraction, (int(full) + 1, 0), self.delivery))
        return events


class Turbines(Chain):
    """Choose the load on four turbines, the rate of inspections, and the speed of the repair crew.

    Load earns money and cracks gearboxes. A crack that no inspection finds in time wrecks its
    gearbox. Most seasons have no wreck, so a low quantile favours full load and few inspections.
    The state is the number of cracked turbines, and of those that wait for the crew.
    """

    name = "turbines"
    level = 0.975
    misleads = True
    bounds: ClassVar[Box] = [(0.8, 1.3), (0, 8), (0.3, 3)]
    horizon = 6.0
    ceiling = 448
    turbines = 4
    cracking = 0.04  # a month, at a load of 1
    wrecking = 0.12
    missed_orders = 3.0  # a month, for each turbine that stands still
    revenue = 70.0
    inspector = 2.0
    crew = 2.0
    patch = 2
    wreck = 60

    def planned(self, x: Sequence[float]) -> float:
        load, inspections, speed = x
        return self.inspector * inspections + self.crew * speed**2 - self.revenue * load

    def events(self, x: Sequence[float], state: State) -> list[Event]:
        load, inspections, speed = x
        cracked, down = state
        intact = self.turbines - cracked - down
        return [
            (intact * self.cracking * load**3, (cracked + 1, down), 0),
            (cracked * inspections, (cracked - 1, down + 1), self.patch),
            (cracked * self.wrecking * load**2, (cracked - 1, down + 1), self.wreck),
            (speed if down else 0.0, (cracked, down - 1), 0),
            (down * self.missed_orders, state, 1),
        ]


class Restarts(Practical):
    """Choose the work between two saves of a long computation, and the processor's clock speed.

    A crash loses the work since the last save, and a fast clock brings more crashes. The loss is
    the hours until the end. The number of saves is whole, so the quantile is a saw in x[0].
    """

    name = "restarts"
    level = 0.95
    bounds: ClassVar[Box] = [(0.5, 10), (0.8, 1.8)]
    work = 24.0  # hours at a speed of 1
    saving = 0.3
    reboot = 0.75
    crashes = 0.03  # an hour, at a speed of 1
    lattice = 2**13
    step = 0.05

    def _stretches(self, x: Array) -> list[float]:
        """The hours that must pass without a crash, one stretch after another."""
        interval, speed = x.tolist()
        saves = math.ceil(self.work / interval) - 1
        return [interval / speed + self.saving] * saves + [(self.work - saves * interval) / speed]

    def _crash_rate(self, x: Array) -> float:
        return self.crashes * float(x[1]) ** 4

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        stretches = self._stretches(x)
        mean_life = 1 / self._crash_rate(x)
        hours = np.full(n, sum(stretches))
        for replication in range(n):
            life = mean_life * rng.standard_exponential()
            for stretch in stretches:
                while life < stretch:
                    hours[replication] += life + self.reboot
                    life = mean_life * rng.standard_exponential()
                life -= stretch
        return hours

    def true_quantile(self, x: Array) -> float:
        """Each stretch loses a geometric sum of hours, and the stretches are convolved."""
        stretches = self._stretches(x)
        rate = self._crash_rate(x)
        lives = self.step * (np.arange(self.lattice) + 0.5) - self.reboot

        def transform(stretch: float) -> Array:
            crashed = -np.expm1(-rate * np.clip(lives, 0, stretch))
            return np.exp(-rate * stretch) / (1 - np.fft.rfft(np.diff(crashed, prepend=0)))

        total = transform(stretches[0]) ** (len(stretches) - 1) * transform(stretches[-1])
        return sum(stretches) + lattice_quantile(np.fft.irfft(total), self.step, self.quantile)


class Suppliers(FixedDraws):
    """Choose the orders from five suppliers, of which the cheap ones often fail to deliver.

    A deposit is lost with a failed order, and unmet demand costs a penalty. A low quantile sees no
    failure, and so favours the cheapest suppliers.
    """

    name = "suppliers"
    level = 0.975
    misleads = True
    suppliers = 5
    normals = suppliers + 1
    bounds: ClassVar[Box] = [(0, 60)] * suppliers
    prices = np.array([5.0, 6, 7.5, 9, 11])
    failures = np.array([0.16, 0.12, 0.07, 0.04, 0.01])
    deposit = 0.3  # as a share of the price
    demand = 100.0
    demand_spread = 0.15
    penalty = 25.0
    scenarios = np.array(list(product([0.0, 1.0], repeat=suppliers)))  # who delivers

    def inputs(self, z: Array) -> Array:
        """Whether each supplier delivers, and the demand."""
        demand = self.demand * np.exp(self.demand_spread * z[:, -1:])
        return np.concatenate([ndtr(z[:, :-1]) > self.failures, demand], axis=1)

    def _paid(self, x: Array, delivers: Array) -> Array:
        return (self.deposit + (1 - self.deposit) * delivers) @ (self.prices * x)

    def loss(self, x: Array, draws: Array) -> Array:
        delivers = draws[:, :-1]
        return self._paid(x, delivers) + self.penalty * np.maximum(draws[:, -1] - delivers @ x, 0)

    def true_quantile(self, x: Array) -> float:
        chances = np.where(self.scenarios, 1 - self.failures, self.failures).prod(axis=1)
        paid = self._paid(x, self.scenarios)
        delivered = self.scenarios @ x

        def chance_over_level(loss: float) -> float:
            within = paid < loss
            most_demand = delivered[within] + (loss - paid[within]) / self.penalty
            met = ndtr(np.log(most_demand / self.demand) / self.demand_spread)
            return chances[within] @ met - self.quantile

        return brentq(chance_over_level, 0, paid.max() + 3 * self.penalty * self.demand, xtol=1e-10)


PROBLEMS: list[type[Practical]] = [Triage, Platelets, Turbines, Restarts, Suppliers]
