"""The promise, on random combinations of every argument."""

import numpy as np
import pytest

import nearmat as nm
from draws import draw

pytestmark = pytest.mark.filterwarnings("ignore:the result is singular")

# Draws that once ended without proof, or with a proof that did not hold.
PAST_FAULTS = [1220, 1341, 4453, 5049, 5660, 11799]


def scaled_draw(seed, **options):
    return draw(seed, unit=10.0 ** (seed % 25 - 12), **options)


def outcome(problem):
    try:
        return problem.check(problem.solve())
    except nm.InfeasibleError as error:
        problem.check_infeasible(error)
        return None


@pytest.mark.parametrize("seeds", [*(range(k, k + 100) for k in range(0, 700, 100)), PAST_FAULTS])
def test_every_outcome_is_proved(seeds):
    for seed in seeds:
        outcome(scaled_draw(seed))


def solve_draw(seed):
    problem = scaled_draw(seed, largest=12)
    problem.check(problem.solve())


@pytest.mark.parametrize("seed", [110133, 117914])
def test_draws_on_which_splitting_stalls_are_proved(seed):
    solve_draw(seed)


@pytest.mark.parametrize("seed", [212298, 217252, 245206])
def test_constraints_hold_on_variables_of_small_weight(seed):
    solve_draw(seed)


def test_larger_draws():
    for seed in range(20_000, 20_040):
        outcome(draw(seed, largest=60))


@pytest.mark.parametrize("first", [0, 60])
def test_clarabel_agrees(first):
    for seed in range(first, first + 60):
        problem = draw(seed, largest=8)
        fit, reference = outcome(problem), problem.reference()
        assert (fit is None) == (reference is None), seed
        if fit is not None:
            least, size = reference[0], max(reference[0], problem.scale)
            assert fit.lower_bound <= least + 1e-7 * size, seed
            assert fit.distance <= least * (1 + 1e-3 * problem.max_norm) + 1e-6 * size, seed


def plain_draws(count):
    for seed in range(count):
        problem = draw(seed)
        if "weights" not in problem.options and problem.known.all() and not problem.max_norm:
            yield seed, problem


def test_entries_are_within_the_tolerance_of_a_far_tighter_solve():
    for seed, problem in plain_draws(500):
        if (fit := outcome(problem)) is not None:
            tight = problem.check(problem.solve(tol=1e-9), tol=1e-9)
            assert np.abs(fit.matrix - tight.matrix).max() <= 1e-6 * problem.scale, seed


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_scale_the_answer_and_nothing_else(unit):
    for seed, problem in plain_draws(300):
        if problem.kind == "covariance":
            fit, scaled = outcome(problem), outcome(draw(seed, unit))
            assert (fit is None) == (scaled is None), seed
            if fit is not None:
                assert np.abs(scaled.matrix / unit - fit.matrix).max() <= 1e-6 * problem.scale, seed
