import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cvxspline import InputError, datasets, fit, fit_cdf, verify

RNG = np.random.default_rng(0)
NORMAL = RNG.normal(size=1000)
CASES = {
    "normal": {"samples": NORMAL},
    "support": {"samples": RNG.exponential(size=500), "support": (0, None)},
    "far support": {"samples": 100 + NORMAL, "support": (0, 1000)},
    "on the support's ends": {"samples": [0, 0, 0.3, 0.5, 1], "support": (0, 1)},
    "rounded": {"samples": datasets.strikes(), "support": (0, None)},
    "heavy tails": {"samples": RNG.standard_t(2, 300)},
    "two samples": {"samples": [1, 2]},
    "histogram": {"edges": [0, 1, 2, 4, 8], "counts": [5, 0, 30, 10]},
    "histogram in a support": {"edges": [1, 2, 3], "counts": [5, 9], "support": (0, 2.5)},
}


@pytest.mark.parametrize("name", CASES)
def test_the_result_is_a_true_distribution(name):
    fitted = fit_cdf(**CASES[name])
    low, high = fitted.support()
    assert fitted.cdf([-np.inf, low - 1, low, high, high + 1, np.inf]).tolist() == [0, 0, 0, 1, 1, 1]
    assert not fitted.pdf([low - 1e-6, high + 1e-6]).any()
    assert [np.isinf(low), np.isinf(high)] == [end is None for end in CASES[name].get("support", (None, None))]
    low, high = fitted.ppf(1e-14), fitted.isf(1e-14)
    x = np.union1d(np.linspace(low, high, 400_001), fitted.edges[(low < fitted.edges) & (fitted.edges < high)])
    density = fitted.pdf(x)
    assert density.min() >= 0
    assert np.trapezoid(density, x) == pytest.approx(1, abs=1e-6)
    mean = np.trapezoid(x * density, x)
    assert fitted.mean() == pytest.approx(mean, abs=1e-4)
    assert fitted.std() == pytest.approx(np.trapezoid((x - mean) ** 2 * density, x) ** 0.5, rel=1e-4)
    q = np.linspace(0, 1, 21)
    assert_allclose(fitted.cdf(fitted.ppf(q)), q, atol=1e-12)
    assert_allclose(fitted.sf(fitted.isf(q)), q, atol=1e-12)
    assert verify(fitted.spline, *fitted.points).passed


def test_a_normal_sample_gives_about_the_normal():
    fitted, x = fit_cdf(NORMAL), np.linspace(-4, 4, 100)
    assert_allclose(fitted.pdf(x), stats.norm.pdf(x), atol=0.04)
    assert_allclose(fitted.stats("mvsk"), (0, 1, 0, 0), atol=0.35)
    assert_allclose(fitted.interval(0.95), (-1.96, 1.96), atol=0.2)
    assert fitted.moment(2) == pytest.approx(fitted.var() + fitted.mean() ** 2)
    assert np.isnan(fitted.ppf([-0.1, 1.1])).all()
    draws = fitted.rvs(2000, random_state=1)
    assert np.array_equal(draws, fitted.rvs(2000, random_state=1))
    assert stats.kstest(draws, fitted.cdf).pvalue > 0.01
    assert_allclose(fit_cdf(1e6 * NORMAL + 3).cdf(1e6 * x + 3), fitted.cdf(x), atol=1e-6)


def test_rounding_does_not_turn_the_density_into_spikes():
    x = np.linspace(-3, 3, 500)
    assert_allclose(fit_cdf(np.round(2 * NORMAL) / 2).pdf(x), stats.norm.pdf(x), atol=0.05)


def test_the_papers_recipe_is_a_bounded_fit_to_twenty_cumulative_counts():
    counts, edges = np.histogram(NORMAL, 20)
    by_hand = fit(edges[1:], np.cumsum(counts) / 1000, lam=1 / 50, lower=0, upper=1, domain=edges[[0, -1]])
    assert fit_cdf(NORMAL, 1 / 50, bins=20, pinned=False).spline.objective == pytest.approx(by_hand.objective)
    with pytest.raises(InputError, match="pinned=True"):
        fit_cdf(edges=[0, 1, 2, 3], counts=[9, 0, 0], lam=1, pinned=False).mean()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"samples": [1, 1, 1]}, "distinct"),
        ({"samples": [1, np.nan, 2]}, "NaN"),
        ({"samples": [-1, 2], "support": (0, None)}, "support must contain"),
        ({"samples": [1, 2], "support": (3, 0)}, "lower end first"),
        ({"samples": [1, 2], "counts": [1]}, "either"),
        ({"edges": [0, 1], "counts": [1, 2]}, "one longer"),
        ({"edges": [0, 2, 1], "counts": [1, 2]}, "rise"),
        ({"edges": [0, 1, 2], "counts": [1, -2]}, "negative"),
        ({"edges": [0, 1, 2], "counts": [1, 2], "support": (1, None)}, "leaves out"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        fit_cdf(**arguments)


def test_one_far_sample_does_not_flatten_the_rest():
    samples = np.append(NORMAL[:44], 1e6)
    assert stats.kstest(samples, fit_cdf(samples).cdf).pvalue > 0.05


def test_draws_follow_the_global_seed_as_in_scipy():
    fitted = fit_cdf(**CASES["histogram"])
    np.random.seed(5)  # noqa: NPY002
    draws = fitted.rvs((2, 3))
    assert_allclose(fitted.cdf(draws), stats.uniform.rvs(size=(2, 3), random_state=5), atol=1e-12)
    assert not np.array_equal(draws, fitted.rvs((2, 3)))


def test_interval_takes_the_ends_and_arrays():
    fitted = fit_cdf(**CASES["histogram"])
    assert fitted.interval(0) == (fitted.median(), fitted.median())
    assert fitted.interval(1) == fitted.support()
    assert_allclose(fitted.cdf(fitted.interval([[0.5, 0.9, np.nan]])), [[[0.25, 0.05, np.nan]], [[0.75, 0.95, np.nan]]])
    with pytest.raises(InputError, match="between 0 and 1, but holds 95"):
        fitted.interval([0.5, 95])


@pytest.mark.parametrize("law", [stats.norm(), stats.uniform(), stats.gumbel_r()], ids=lambda law: law.dist.name)
def test_no_new_draw_is_impossible_and_the_tails_join_without_a_jump(law):
    samples = law.rvs(100, random_state=1)
    fitted = fit_cdf(samples)
    assert np.isfinite(fitted.logpdf([-1e6, *law.rvs(5000, random_state=2), 1e6])).all()
    assert 0.2 < 100 * (fitted.cdf(samples.min()) + fitted.sf(samples.max())) < 5  # On average it is 2.
    for start, _ in fitted.tails:
        assert np.ptp(fitted.pdf([start - 1e-9, start + 1e-9])) < 1e-6
    assert fitted.expect(lambda x: x**3) == pytest.approx(fitted.moment(3))
    assert fitted.expect(lb=samples.max(), conditional=True) > samples.max()
    assert fitted.logsf(fitted.isf(1e-100)) == pytest.approx(np.log(1e-100))


def waiting_times(seed):
    return np.random.default_rng(seed).exponential(80, 120)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_density_keeps_its_slope_at_a_known_end(sign):
    edges, ratios = np.sort(sign * 28.0 * np.arange(40)), []
    for seed in range(8):
        counts = np.histogram(sign * waiting_times(seed), edges)[0]
        fitted = fit_cdf(edges=edges, counts=counts, support=(0, None)[::sign])
        ratios.append(sign * fitted.median() / np.median(waiting_times(seed)))
    assert np.mean(ratios) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("scale", [1, 0.01], ids=["counts", "shares"])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_open_class_gets_an_exponential_tail(scale, sign):
    edges = np.array([0, 28, 56, 84, 112, 140, np.inf])
    counts = np.round(1000 * np.diff(stats.expon(0, 80).cdf(edges))) * scale
    fitted = fit_cdf(edges=(sign * edges)[::sign], counts=counts[::sign], support=(0, None)[::sign])
    assert (sign * fitted.mean(), sign * fitted.median()) == pytest.approx((80, 80 * np.log(2)), rel=0.06)
    assert np.isinf(fitted.support()[sign > 0])
    assert verify(fitted, *fitted.points, exact=True).passed


def test_a_few_full_bins_keep_their_shares():
    edges = [0, 1, 2, np.inf]
    assert fit_cdf(edges=edges, counts=[100, 300, 0], support=(0, None)).cdf(edges) == pytest.approx(
        [0, 0.25, 1, 1], abs=0.01
    )
