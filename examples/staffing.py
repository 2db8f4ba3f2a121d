"""Staff a clinic's three desks, so that a bad day costs least. Needs SimPy: pip install simpy"""

from collections.abc import Generator

import numpy as np
import simpy
from scipy.optimize import LinearConstraint

import etsso

MINUTES = [4, 12, 7]  # that a patient needs at each desk, on average
WAGES = np.array([2, 5, 3])


def day(staff: np.ndarray, rng: np.random.Generator) -> float:
    """Wages, plus the mean minutes that fifteen patients stay."""
    clinic = simpy.Environment()
    stays = []
    desks = [simpy.Resource(clinic, int(count)) for count in staff]

    def patient(arrival: float, needs: np.ndarray) -> Generator:
        yield clinic.timeout(arrival)
        for desk, minutes in zip(desks, needs, strict=True):
            with desk.request() as turn:
                yield turn
                yield clinic.timeout(minutes)
        stays.append(clinic.now - arrival)

    for arrival in rng.exponential(4, 15).cumsum():
        clinic.process(patient(arrival, rng.exponential(MINUTES)))
    clinic.run()
    return WAGES @ staff + np.mean(stays)


def simulate(x: np.ndarray, n: int, rng: np.random.Generator) -> list[float]:
    return [day(x, rng) for _ in range(n)]


def optimise(budget: int = 5000) -> etsso.Result:
    at_most_nine = LinearConstraint([1, 1, 1], ub=9)
    return etsso.minimize(
        simulate,
        [(1, 6)] * 3,
        0.9,
        budget,
        integrality=True,
        constraints=at_most_nine,
        x0=[2, 2, 2],
    )


if __name__ == "__main__":
    print(optimise())
