"""A walk-in clinic in SimPy, written without etsso in mind. Needs SimPy: pip install simpy

`day` runs one replication and draws from the global `random`. `etsso.each(day)` is a simulator.
"""

import random
from collections.abc import Generator, Sequence

import simpy

OPEN_MINUTES = 120
NURSE_MINUTES = 6  # that a patient needs, on average
DOCTOR_MINUTES = 12
NURSE_WAGE = 3  # in minutes of the patients' mean stay
DOCTOR_WAGE = 6


def day(staff: Sequence[float], arrival_rate: float = 0.2) -> float:
    """The wages of (nurses, doctors), plus the patients' mean stay. The rate is per minute."""
    clinic = simpy.Environment()
    nurses = simpy.Resource(clinic, round(staff[0]))
    doctors = simpy.Resource(clinic, round(staff[1]))
    stays = []

    def patient() -> Generator:
        arrival = clinic.now
        with_nurse = random.expovariate(1 / NURSE_MINUTES)
        with_doctor = random.expovariate(1 / DOCTOR_MINUTES)
        for desk, minutes in ((nurses, with_nurse), (doctors, with_doctor)):
            with desk.request() as turn:
                yield turn
                yield clinic.timeout(minutes)
        stays.append(clinic.now - arrival)

    def door() -> Generator:
        while clinic.now < OPEN_MINUTES:
            clinic.process(patient())
            yield clinic.timeout(random.expovariate(arrival_rate))

    clinic.process(door())
    clinic.run()
    wages = NURSE_WAGE * nurses.capacity + DOCTOR_WAGE * doctors.capacity
    return wages + sum(stays) / len(stays)


if __name__ == "__main__":
    import etsso

    staff = {"nurses": (1, 6), "doctors": (1, 8)}
    print(etsso.minimize(etsso.each(day), staff, quantile=0.9, budget=2000, integrality=True))
