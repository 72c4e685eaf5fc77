"""One suite that every method inherits, and what is each method's own."""

import warnings

import numpy as np
import pytest

import nearmat as nm
from checker import correlation, covariance
from draws import mirrored
from nearmat import methods as m
from yardstick import uniform

N = 12
C, RNG = uniform(N, 3), np.random.default_rng(3)
WEIGHTS = mirrored(RNG.uniform(0.7, 1.5, (N, N)))
CUTS = [nm.Linear(mirrored(RNG.normal(size=(N, N))), upper=-5.0) for _ in range(3)]
PROBLEMS = {
    "plain": correlation(C),
    "covariance": covariance(1e5 * C, weights=np.linspace(1, 3, N), min_eigenvalue=1e4),
    "box": correlation(C, lower=-0.3, upper=0.3, max_eigenvalue=2.0),
    "polyhedron": correlation(C, constraints=CUTS),
    "ball": covariance(C, constraints=[nm.Ball(np.eye(N), 1.5)]),
    "weights": correlation(C, weights=WEIGHTS, fixed=[(0, 1)]),
    "max": covariance(C, norm="max"),
    "max, correlation": correlation(C, norm="max", weights=WEIGHTS),
}
MAX = {"max", "max, correlation"}
EVEN = {"plain", "covariance", "box", "polyhedron", "ball"}


class Suite:
    """What is asked of a method, given the problems that it takes."""

    method = None
    takes = set(PROBLEMS)

    @pytest.mark.parametrize("name", PROBLEMS)
    def test_reaches_the_optimum_or_names_what_would(self, name):
        problem = PROBLEMS[name]
        if name not in self.takes:
            with pytest.raises(ValueError, match=r"use .*default method|r and s|r ≥ 0"):
                problem.solve(method=self.method)
            return
        fit, default = problem.check(problem.solve(method=self.method)), problem.solve()
        assert fit.method == type(self.method).__name__ and len(fit.history) == fit.iterations > 0
        assert fit.distance == pytest.approx(default.distance, rel=2e-3 if name in MAX else 2e-6)
        if name in EVEN:
            assert np.abs(fit.matrix - default.matrix).max() <= 2e-6 * np.abs(problem.c).max()

    @pytest.fixture
    def problem(self):
        return PROBLEMS["plain" if "plain" in self.takes else "max, correlation"]

    def test_a_limit_warns_and_keeps_the_box(self, problem):
        with pytest.warns(nm.ConvergenceWarning, match="max_iter"):
            fit = problem.solve(method=self.method, max_iter=2)
        problem.check_box(fit.matrix)
        assert (fit.status, fit.iterations, fit.converged) == ("max_iter", 2, False)
        assert fit.lower_bound <= problem.solve().distance
        least = np.linalg.eigvalsh(fit.matrix)[0]
        assert fit.violations.get("min_eigenvalue", 0) == pytest.approx(max(-least, 0), abs=1e-12)

    def test_the_callback_stops_it_silently_unless_it_is_far(self, problem):
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            fit = problem.solve(method=self.method, callback=lambda record: record.iteration == 2)
        assert (fit.status, fit.iterations) == ("stopped", 2)
        assert len(heard) == (fit.distance > 3 * fit.lower_bound + 1e-3)

    def test_a_warm_start_changes_nothing(self, problem):
        problem.check(problem.solve(method=self.method, warm_start=problem.solve()))

    def test_infeasibility_is_proved(self):
        norm = "fro" if "ball" in self.takes else "max"
        problem = covariance(np.eye(N), constraints=[nm.Ball(C, 0.3)], norm=norm)
        if isinstance(self.method, m.Newton):
            problem = correlation(C, min_eigenvalue=2)
        with pytest.raises(nm.InfeasibleError) as caught:
            problem.solve(method=self.method, max_iter=500)
        problem.check_infeasible(caught.value)


def suite(name, method, takes=Suite.takes):
    globals()[f"Test{name}"] = type(f"Test{name}", (Suite,), {"method": method, "takes": takes})


suite("Newton", m.Newton(), {"plain", "covariance"})
suite("ADMM", m.ADMM())
suite("Proximal", m.ProximalADMM(r=1, s=0.5))
suite("ProximalNegative", m.ProximalADMM(r=-0.45, s=-0.45), EVEN)
suite("Alternating", m.AlternatingProjections(), EVEN)
suite("LargeStep", m.LargeStepADMM(gamma=2.5, r1=0.1, r2=0.2))
suite("Contraction", m.ProjectionContraction(), MAX)
suite("Customized", m.CustomizedPPA())
suite("Modified", m.ModifiedADM())
suite("Correction", m.PredictionCorrectionADM())
suite("LPPA", m.RelaxedPPA(adaptation="none"))
suite("Relaxed1", m.RelaxedPPA(r=0.01, s=0.01))
suite("Relaxed2", m.RelaxedPPA(corrector=2, adaptation="algorithm4"))
suite("Relaxed3", m.RelaxedPPA(order="dual-primal", adaptation="algorithm4"))
suite("Relaxed4", m.RelaxedPPA(r=100, s=100, order="dual-primal", corrector=2))


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [
        (m.ProximalADMM, {"r": -0.5}),
        (m.LargeStepADMM, {"rho": 1}),
        (m.LargeStepADMM, {"r2": -0.1}),
        (m.CustomizedPPA, {"r": 1, "s": 1}),
        (m.RelaxedPPA, {"gamma": 2}),
        (m.RelaxedPPA, {"r": 0.5, "s": 0.5, "adaptation": "none"}),
        (m.ModifiedADM, {"gamma": 0.9}),
        (m.PredictionCorrectionADM, {"gamma": 1}),
    ],
)
def test_unproven_parameters_need_unchecked(kind, parameters):
    with pytest.raises(ValueError, match="unchecked=True"):
        nm.nearest_correlation(np.eye(3), method=kind(**parameters))
    method = kind(**parameters, unchecked=True)
    assert (
        nm.nearest_correlation(C, method=method, callback=lambda r: r.iteration == 3).iterations
        == 3
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: m.ProximalADMM(beta=0),
        lambda: m.ProximalADMM(r=np.nan),
        lambda: m.RelaxedPPA(order="up"),
        lambda: m.ModifiedADM(stop="soon"),
        lambda: nm.nearest_correlation(C, method="newton"),
        lambda: nm.nearest_correlation(C, method=m.NuclearADM()),
        lambda: nm.nearest_correlation(C, method=m.ProximalADMM(r=-5, unchecked=True)),
    ],
)
def test_meaningless_parameters_are_refused(make):
    with pytest.raises(ValueError, match=r"give|choose|use|raise"):
        make()


def test_a_method_that_diverges_says_so():
    with pytest.warns(nm.ConvergenceWarning, match="stalled"):
        fit = nm.nearest_correlation(C, method=m.CustomizedPPA(gamma=5, unchecked=True))
    assert fit.status == "stopped"


@pytest.mark.parametrize(("r", "published"), [(-0.3, 31), (0, 34), (3, 72)])
def test_table_1_of_xu_2014(r, published):
    method = m.ProximalADMM(r=r, s=r, stop="paper")
    fit = nm.nearest_correlation(uniform(100), lower=-0.5, upper=0.5, method=method)
    assert fit.iterations == pytest.approx(published, rel=0.25)


@pytest.mark.parametrize(("n", "published"), [(10, 55), (50, 89), (100, 181)])
def test_table_1_of_xu_2012_which_iterates_on_valid_input(n, published):
    half = np.random.default_rng(0).random((n, n)) - 0.5
    fit = nm.nearest_covariance(
        (half + half.T) / 2 + np.eye(n),
        min_eigenvalue=-50,
        max_eigenvalue=50,
        norm="max",
        method=m.ProjectionContraction(stop="paper"),
    )
    assert fit.iterations == pytest.approx(published, rel=0.1) and fit.distance < 1e-5


def test_a_papers_rule_claims_only_what_is_proved():
    fit = nm.nearest_correlation(C, method=m.ProximalADMM(stop="paper"), tol=1e-2)
    assert fit.status == "stopped" and fit.history.residual[-1] < 1e-2 <= fit.history.residual[-2]


@pytest.mark.filterwarnings("ignore:.*singular")
@pytest.mark.parametrize("shape", [(2, 2), (3, 2, 2)])
def test_newton_warns_when_it_gives_way(shape):
    c = np.broadcast_to([[0, 0.5], [0.5, 1]], shape)
    with pytest.warns(UserWarning, match="ADMM ran instead"):
        fit = nm.nearest_covariance(c, keep_variances=True, method=m.Newton())
    assert fit.method == "ADMM"
