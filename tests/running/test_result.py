"""Every number of a Result, on losses that are simple enough to work it out on paper."""

import pickle

import numpy as np
import pytest

import etsso
from etsso.core.design import Replay

pytestmark = pytest.mark.filterwarnings("ignore::etsso.EstimateWarning")

ONE_POINT = [(0, 0)]  # with nothing to search, the whole budget is the confirmation


def one_to(n):
    """The numbers 1 to n in a mixed order, so that the k-th smallest is k."""
    return 1.0 + np.random.default_rng(n).permutation(n)


def counting(x, n, rng):
    return one_to(n)


def answer_step(optimizer, losses_of):
    requests = optimizer.ask()
    for request in requests:
        optimizer.tell(request, losses_of(request))
    return requests


def searched(points=5, held_back=0, quantile=0.5, **options):
    """A run whose search is its initial design: 20 losses at each point, of which point 1 is best.

    Point 1 has the losses 1 to 20, and any other point i has 100 · (i + 1) more.
    """
    budget = 20 * points + held_back
    optimizer = etsso.Optimizer(
        [(0, 1)],
        quantile,
        budget,
        "q",
        r0=20,
        initial_points=points - len(options.get("x0", [])),
        confirmation=(held_back + 0.5) / budget if 2 * held_back < budget else 0.5,
        **options,
    )
    sign = -1 if options.get("maximize") else 1
    offsets = 100.0 * np.arange(1, points + 1)
    offsets[1] = 0
    answer_step(optimizer, lambda request: sign * (offsets[request.id] + one_to(20)))
    return optimizer


def test_the_estimate_and_the_interval_are_order_statistics():
    result = etsso.minimize(counting, ONE_POINT, 0.9, 100)
    assert result.fun == 90
    # For B ~ Binomial(100, 0.9), P(B ≤ 83) = 0.021 and P(B ≥ 96) = 0.024 are just below 0.025.
    assert result.interval == (84, 96)
    assert (result.replications, result.failures) == (100, 0)
    assert result.message == "the budget is spent"


def test_the_cvar_is_the_mean_of_the_tail():
    result = etsso.minimize(counting, ONE_POINT, 0.9, 100, risk="cvar")
    assert result.fun == pytest.approx(95.5)  # the mean of 91 to 100


def test_maximising_takes_the_lower_tail():
    result = etsso.maximize(counting, ONE_POINT, 0.1, 100)
    # The 90th smallest of −100 to −1 is −11, the 84th is −17 and the 96th is −5.
    assert result.fun == 11
    assert result.interval == (5, 17)
    assert result.losses(0).tolist() == one_to(100).tolist()
    assert etsso.maximize(counting, ONE_POINT, 0.1, 100, risk="cvar").fun == pytest.approx(5.5)


@pytest.mark.parametrize(("points", "interval"), [(2, (5, 16)), (5, (4, 17)), (20, (3, 18))])
def test_without_a_confirmation_the_risk_is_split_among_the_points(points, interval):
    # For B ~ Binomial(20, 0.5), P(B ≤ k) is 0.0002, 0.00129, 0.0059, 0.021, 0.058 for k = 2 to 6.
    # An end is the first k at which that reaches 0.025 / points: 0.0125, 0.005 or 0.00125.
    # With no allowance for selection, the interval would be (6, 15).
    result = searched(points).result()
    assert result.fun == 10
    assert result.interval == interval
    assert result.x == result.points[1]


def test_the_confirmation_alone_gives_the_estimate_and_needs_no_allowance():
    optimizer = searched(held_back=100)
    (request,) = answer_step(optimizer, lambda request: 1000 + one_to(request.n))
    result = optimizer.result()
    assert request.n == 100
    assert request.x == result.x == result.points[1]  # though its fresh losses are the worst
    assert result.fun == 1050
    # For B ~ Binomial(100, 0.5), P(B ≤ 39) = P(B ≥ 61) = 0.018, and P(B ≤ 40) = 0.028.
    assert result.interval == (1040, 1061)


def test_a_confirmation_under_way_is_paid_for_but_not_used():
    optimizer = searched(held_back=100, max_request=20)
    optimizer.tell(optimizer.ask()[0], 1000 + one_to(20))
    result = optimizer.result()
    assert (result.fun, result.interval) == (10, (4, 17))
    assert result.replications == 120
    assert result.message == "stopped before the budget was spent"


@pytest.mark.parametrize("sign", [1, -1])
def test_the_tables_count_every_replication_in_the_users_sign(sign):
    optimizer = searched(held_back=100, maximize=sign < 0)
    answer_step(optimizer, lambda request: sign * (1000 + one_to(request.n)))
    result = optimizer.result()
    assert result.design["replications"].tolist() == [20, 120, 20, 20, 20]
    # The 60th smallest of 1 to 20 and 1001 to 1100 is 1040.
    assert (sign * result.design["estimate"]).tolist() == [110, 1040, 310, 410, 510]
    assert result.design["x1"].tolist() == result.points[:, 0].tolist()
    assert result.design["iteration"].tolist() == [0] * 5
    initial = [[0, point, 20] for point in range(5)]
    assert result.allocations.to_numpy().tolist() == [*initial, [1, 1, 100]]
    columns = ["iteration", "replications", "best", "estimate", "x1"]
    assert result.history[columns].to_numpy().tolist() == [[0, 100, 1, sign * 10, result.x[0]]]
    assert (sign * result.losses(1)).tolist() == [*one_to(20), *(1000 + one_to(100))]


def test_the_levels_in_a_history_are_those_that_the_user_maximises():
    history = searched(quantile=0.25, maximize=True).result().history
    assert history[["level", "next_level"]].to_numpy().tolist() == [[0.25, 0.25]]


@pytest.mark.parametrize(
    ("method", "quantile", "budget", "x0", "held_back"),
    [
        ("q", 0.9, 10_000, None, 500),  # a twentieth
        ("q", 0.99, 10_000, None, 800),  # 8 tail losses
        ("q", 0.99, 1000, None, 250),  # a quarter at most
        ("qml+", 0.9, 10_000, None, 500),  # a twentieth
        ("qml+", 0.875, 1000, None, 64),  # 8 tail losses
        ("qml+", 0.9, 600, None, 60),  # a tenth, if that holds between 4 and 8 tail losses
        ("qml+", 0.875, 160, None, 32),  # 4 tail losses, in a fifth of the budget
        ("qml+", 0.875, 159, None, 0),
        ("qml+", 0.875, 160, [1], 40),  # and a quarter as many for the start
        ("qml+", 0.875, 159, [1], 15),  # a tenth, since x0 always gets a comparison
    ],
)
def test_the_size_of_the_confirmation(method, quantile, budget, x0, held_back):
    settings = etsso.Optimizer([(0, 1)], quantile, budget, method, x0=x0).settings
    assert budget - settings.search_budget == held_back


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("shift", "verdict"), [(7, "better"), (-7, "worse")])
def test_the_improvement_is_the_start_less_the_answer(sign, shift, verdict):
    optimizer = searched(held_back=100, x0=[1], maximize=sign < 0)
    answer_step(optimizer, lambda request: sign * (shift * (request.x[0] == 1) + one_to(request.n)))
    result = optimizer.result()
    assert result.fun == sign * 25  # of the answer's 50 losses
    # Every pair differs by the shift, so no doubt is left.
    assert result.improvement == pytest.approx((shift, shift, shift), abs=1e-5)
    assert f"the answer is {verdict} than the start" in repr(result)


def test_an_improvement_on_a_constant_start_has_the_answers_interval():
    optimizer = searched(held_back=40, x0=[1])
    answer_step(optimizer, lambda request: np.full(20, 12) if request.x[0] == 1 else one_to(20))
    result = optimizer.result()
    assert (result.fun, result.interval) == (10, (6, 15))
    assert result.improvement == (12 - 10, 12 - 15, 12 - 6)
    assert "cannot tell" in repr(result)


@pytest.mark.parametrize(
    ("held_back", "at_start", "at_answer"),
    [
        (100, 50, 50),
        (52, 20, 32),  # the answer keeps the 32 that hold 4 tail losses
        (40, 8, 32),
        (39, 19, 20),  # unless that leaves the start less than a quarter as many
    ],
)
def test_how_the_start_and_the_answer_share_the_confirmation(held_back, at_start, at_answer):
    requests = searched(held_back=held_back, quantile=0.875, x0=[1]).ask()
    assert sum(request.n for request in requests if request.x[0] == 1) == at_start
    assert sum(request.n for request in requests if request.x[0] != 1) == at_answer


@pytest.mark.parametrize(("rule", "estimate", "kept"), [("worst", 60, 100), ("redraw", 55, 90)])
def test_failures_count_as_the_worst_or_not_at_all(rule, estimate, kept):
    losses = one_to(100)
    losses[losses <= 10] = np.nan
    remaining = iter(losses)
    result = etsso.minimize(
        lambda x, n, rng: [next(remaining) for _ in range(n)], ONE_POINT, 0.5, 100, on_failure=rule
    )
    # Of 11 to 100, the 50th is 60 and the 45th is 55.
    assert result.fun == estimate
    assert (result.failures, result.replications, len(result.losses(0))) == (10, 100, kept)


def test_a_redraw_asks_for_what_failed_and_is_paid_for():
    optimizer = etsso.Optimizer([(0, 1)], 0.5, 200, "q", r0=20, initial_points=2)
    optimizer.adjust(on_failure="redraw")
    first, second = optimizer.ask()
    optimizer.tell(first, np.r_[[np.nan] * 3, one_to(17)])
    optimizer.tell_error(second, ArithmeticError())
    redraws = answer_step(optimizer, lambda request: 100 + one_to(request.n))
    assert [(r.x[0], r.n, r.singly) for r in redraws] == [
        (first.x[0], 3, False),
        (second.x[0], 20, True),
    ]
    result = optimizer.result()
    assert (result.failures, result.replications) == (3 + 20, 40 + 23)
    assert result.design["replications"].tolist() == [20, 20]
    assert result.design["estimate"].tolist() == [10, 110]


def test_a_result_stays_as_it_was_while_the_run_goes_on():
    optimizer = searched(held_back=100)
    early = optimizer.result(warn=False)
    answer_step(optimizer, lambda request: 1000 + one_to(request.n))
    optimizer.result()
    for result in (pickle.loads(pickle.dumps(early)), early):
        assert (result.fun, result.interval, result.replications) == (10, (4, 17), 100)
        assert len(result.losses(1)) == 20
        assert len(result.allocations) == 5
        assert "was stopped" in result.doubts[-1]


def test_a_replayed_tail_stands_for_its_whole_pool():
    optimizer = etsso.Optimizer([(0, 1)], 0.9, 1000, confirmation=0)

    def replay_the_tail(rng):
        optimizer.method.state.history.append({"stage": "replay", "best": 0, "estimate": 0.0})
        optimizer.method.advance = lambda rng: []
        return [Replay(np.array([0.5]), blocks=np.arange(20), size=1, pool=100)]

    optimizer.method.advance = replay_the_tail
    answer_step(optimizer, lambda request: [81.0 + request.id])
    result = optimizer.result()
    # The worst 20 of 100 are 81 to 100, so the 90th is 90. Of those 20 alone it would be 98.
    assert (result.fun, result.interval) == (90, (84, 96))
    assert len(result.losses(0)) == result.replications == 20


def test_the_method_sees_a_failure_as_a_loss_well_above_all_others():
    optimizer = etsso.Optimizer(
        [(0, 1)], 0.5, 200, "q", r0=20, initial_points=2, on_failure="worst"
    )
    answer_step(optimizer, lambda request: np.r_[np.nan, 1:20] + 10 * request.id)
    result = optimizer.result()
    # The finite losses run from 1 to 29, and a failure lies above them by that range.
    assert [losses[0] for losses in optimizer.method.design.losses[:2]] == [29 + 28] * 2
    assert result.losses(0)[0] == np.inf
