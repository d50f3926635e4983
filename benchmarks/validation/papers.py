"""Tables that reproduce the worked examples of the papers with `credcore.known`."""

from collections.abc import Iterator

import numpy as np
from scipy import special, stats

from benchmarks.markdown import table
from benchmarks.validation.portfolios import reference
from credcore import known


def tables() -> dict[str, str]:
    """Return the tables of worked examples, by their names in the docs."""
    return {
        "two-types": table(("figure", "published", "credcore"), _two_types()),
        "table-1": table(
            ("n", "θ", "R(θ)", "z", "published mean", "credcore's mean", "credcore's sd"),
            _table_1(),
            labels=0,
        ),
        "gerber": table(
            ("example", "history", "closed form", "Bayes on a grid", "formula 29 on a grid"),
            _gerber(),
            labels=2,
        ),
    }


def _two_types() -> Iterator[tuple[str, ...]]:
    """Yield the published and the computed figures for the example of good and bad drivers."""
    drivers = known.RiskTypes(
        {"good": 0.75, "bad": 0.25},
        {"good": {0: 0.7, 1: 0.2, 2: 0.1}, "bad": {0: 0.5, 1: 0.3, 2: 0.2}},
    )
    buhlmann = drivers.buhlmann([0, 1])
    yield "Bayes premium", "0.4789", f"{drivers.bayes_premium([0, 1]):.6f}"
    yield "k", "28.5926", f"{buhlmann.k:.6f}"
    yield "Z", "0.0654", f"{buhlmann.z:.6f}"
    yield "Bühlmann premium", "0.4766", f"{buhlmann.premium:.6f}"


def _table_1() -> Iterator[tuple[object, ...]]:
    """Yield the rows of Table 1 of Wen, Mei and Zheng, computed exactly."""
    prior = dict(zip(*special.roots_sh_legendre(80), strict=True))
    for n in (20, 100):
        rows = reference("table1")[f"n={n}"]["rows"]
        prior |= {row["theta"]: 0.0 for row in rows}
        types = known.RiskTypes(
            prior,
            {theta: {0: 1 - theta, 1: theta} for theta in prior},
            {"v": "exp(0.2 * x)", "h": "x * x + 1"},
        )
        linear = types.linear_credibility(n)
        premiums = np.array([linear.premium(np.arange(n) < ones) for ones in range(n + 1)])
        for row in rows:
            chances = stats.binom.pmf(np.arange(n + 1), n, row["theta"])
            mean = chances @ premiums
            sd = np.sqrt(chances @ (premiums - mean) ** 2)
            individual = types.individual_premiums()[row["theta"]]
            figures = individual, linear.z, row["mean_in_paper"], mean, sd
            yield n, row["theta"], *(f"{figure:.4f}" for figure in figures)


def _gerber() -> Iterator[tuple[object, ...]]:
    """Yield the premiums of Gerber's normal and Poisson examples, each computed in three ways."""
    nodes, weights = special.roots_hermitenorm(60)
    x = np.arange(-25, 45.1, 0.5)
    normal = 10 + nodes, weights, x, np.asarray(stats.norm.pdf(x, 10 + nodes[:, None], 2))
    nodes, weights = special.roots_genlaguerre(60, 0.5)
    x = np.arange(120.0)
    poisson = nodes / 10, weights, x, np.asarray(stats.poisson.pmf(x, nodes[:, None] / 10))

    examples: list[tuple[str, str, list[float], dict[str, float]]] = [
        ("normal", "esscher:0.2", [9, 12.5, 11], {"prior_mean": 10, "prior_sd": 1, "sd": 2}),
        ("poisson", "esscher:0.3", [0, 2, 0, 1], {"prior_shape": 1.5, "prior_rate": 10}),
    ]
    for (name, principle, history, given), grid in zip(examples, (normal, poisson), strict=True):
        thetas, weights, x, densities = grid
        types = known.RiskTypes(
            dict(zip(thetas, weights / weights.sum(), strict=True)),
            {
                theta: dict(zip(x, row / row.sum(), strict=True))
                for theta, row in zip(thetas, densities, strict=True)
            },
            principle,
        )
        premiums = (
            known.conjugate_premium(name, history, principle, **given).premium,
            types.bayes_premium(history),
            types.linear_credibility(len(history), "mean").premium(history),
        )
        yield f"{name}, `{principle}`", history, *(f"{premium:.9f}" for premium in premiums)
