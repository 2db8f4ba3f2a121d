"""A simulator's output is read rightly, counts as a failure, or gives an error that names x."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import etsso

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")


def objects(values, missing):
    result = np.empty(len(values), dtype=object)
    for i, value in enumerate(values):
        result[i] = missing if np.isnan(value) else Decimal(value)
    return result


def durations(values):
    return pd.Series(pd.to_timedelta(values, unit="s")).astype("timedelta64[s]")


# Each holds the same whole numbers as `values`, and marks its NaNs as missing in its own way.
FORMS = {
    "durations": durations,
    "a frame of durations": lambda values: durations(values).to_frame(),
    "a list of durations": lambda values: list(durations(values).to_numpy()),
    "durations and None": lambda values: [
        None if np.isnan(v) else np.timedelta64(int(v), "s") for v in values
    ],
    "masked durations": lambda values: np.ma.array(
        np.nan_to_num(values).astype("m8[s]"), mask=np.isnan(values)
    ),
    "dates": lambda values: durations(values).to_numpy() + np.datetime64(0, "s"),
    "zoned dates": lambda values: pd.Series(
        durations(values).to_numpy() + np.datetime64(0, "s")
    ).dt.tz_localize("UTC"),
    "nullable": lambda values: pd.Series(values, dtype="Int64"),
    "categories": lambda values: pd.Series(values, dtype="category"),
    "records": lambda values: np.rec.fromarrays([durations(values).to_numpy()]),
    "text": lambda values: [str(value) for value in values],
    "NA": lambda values: objects(values, pd.NA),
    "NaT": lambda values: objects(values, pd.NaT),
    "numpy's NaT": lambda values: objects(values, np.timedelta64("NaT")),
    "masked": lambda values: objects(values, np.ma.masked),
}


class Unconvertible:
    def __array__(self, *arguments, **options):
        raise RuntimeError("it lives on another device")


def whole(x, n, rng):
    return np.where(rng.random(n) < 0.05, np.nan, np.round(100 * (x[0] ** 2 + rng.random(n))))


def solve(method, simulate, **options):
    return etsso.minimize(simulate, [(-1, 1)], 0.8, 100, method, **options)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@settings(max_examples=10)
@given(
    st.lists(st.integers(-999, 999) | st.just(np.nan), min_size=4, max_size=4),
    st.sampled_from(["qml", "q", "qml+"]),
)
def test_promise_missing_values_fail_and_the_others_are_read(form, values, method):
    values = np.array([*values, 7], dtype=float)
    optimizer = etsso.Optimizer([(2, 2)], 0.5, 5, method)
    (request,) = optimizer.ask()
    if np.isnan(values).any():
        with pytest.raises(etsso.SimulationError, match=r"x = \[2.0\].*missing"):
            optimizer.tell(request, form(values))
        optimizer.adjust(on_failure="worst")
    optimizer.tell(request, form(values))
    assert (
        optimizer.result().losses(0).tolist() == np.where(np.isnan(values), np.inf, values).tolist()
    )


def test_nat_never_wins(method):
    def raising(form):
        return lambda x, n, rng: form(
            whole(x, n, rng) + 0 / (rng.random() > 0.2)
        )  # so that calls are made singly

    assert solve(method, raising(durations), on_failure="worst") == solve(
        method, raising(list), on_failure="worst"
    )


def test_a_unit_that_changes_between_calls_is_refused(method):
    with pytest.raises(etsso.SimulationError, match=r"x = .*one unit"):
        solve(method, lambda x, n, rng: np.full(n, 5, dtype="m8[s]" if x[0] > 0 else "m8[ms]"))


@pytest.mark.parametrize(
    "form",
    [
        lambda n: [10**400] * n,
        lambda n: np.array([np.complex128(1j)] * n, dtype=object),
        lambda n: [Fraction(1, 2)] * (n - 1) + [np.timedelta64(1, "s")],
        lambda n: (0.0 for _ in range(n)),
        lambda n: dict.fromkeys(range(n), 1.0),
        lambda n: Unconvertible(),
    ],
    ids=["huge", "complex", "mixed", "generator", "dict", "unconvertible"],
)
def test_what_is_no_losses_names_x(method, form):
    with pytest.raises(etsso.SimulationError, match=r"x = \[.*returned"):
        solve(
            method, lambda x, n, rng: form(n), on_failure="worst", r0=10
        )  # one loss alone cannot be mixed
