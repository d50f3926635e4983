"""Checks on the charged rates: totals that fall short of costs, and extreme single rates."""

from collections.abc import Iterator

import polars as pl

from credcore.findings import Finding, money, plural
from credcore.rating.adequacy import Adequacy
from credcore.rating.affected import AffectedContracts
from credcore.rating.settings import Rating
from credcore.rating.steps import IS_CAPPED, after_balance, with_expenses, without_minimum

EXTREME_FACTOR = 2
FAR = 5  # two rates that should be similar are reported if one is this many times the other
_EXTREME_CHANGE = 20
# The deficits tolerated, as shares of the expected losses. Net premiums have a margin of about 0.
_BOOK_DEFICIT = 0.005
_SEGMENT_DEFICIT = 0.05

_REMEDIES = {
    "loading": "The premiums themselves fall short: add a loading, or choose another method",
    "modifier_effect": "The largest cause is max_modifier: raise it",
    "override_effect": "The largest cause is the overrides: review them",
    "rebalance_effect": "The largest cause is rebalancing: lower max_rebalance",
    "cap_effect": "The largest cause is the rate caps: raise max_increase",
}

_CHARGED = pl.col("charged_rate")
_HAS_EXPOSURE = pl.col("renewal_exposure") > 0
# A minimum premium is meant to be far above a tiny contract's rate.
_BEFORE_MINIMUM = _CHARGED - pl.col("minimum_effect")


def check_rates(rates: pl.DataFrame, rating: Rating, adequacy: Adequacy) -> Iterator[Finding]:
    """Yield findings on negative margins, prices of 0, extreme rates and extreme premium scaling.

    The scaling is that of the setting `balance`, which makes the premiums carry the requested
    safety loading.
    """
    yield from _check_margins(rates, rating, adequacy)
    yield from check_zero_prices(rates)
    prior = pl.col("prior_rate" if "prior_rate" in rates else "current_rate")
    yield from _check_against_indicated(rates, prior)
    yield from _check_against_losses(rates, rating, prior)
    yield from _check_against_prior(rates, prior)
    if "balance_factor" in rates:
        yield from _check_balance_factor(rates)


def check_zero_prices(rates: pl.DataFrame) -> Iterator[Finding]:
    """Yield a critical finding if any contract in force with exposure would pay nothing."""
    collective = after_balance(pl.col("collective"), rates).clip(lower_bound=0)
    if free := AffectedContracts.of(rates, _HAS_EXPOSURE & (_CHARGED <= 0), collective):
        message = (
            f"The price is 0 for {free} in force, such as {free.largest['contract']}. At the "
            f"collective rate they would pay {money(free.amount)}. Set a minimum_premium or a "
            "min_modifier, or override those rates."
        )
        yield free.finding("critical", "zero-price", message)


def _check_margins(rates: pl.DataFrame, rating: Rating, adequacy: Adequacy) -> Iterator[Finding]:
    """Yield a finding if the book, or else a segment, does not cover its losses and expenses."""
    margin = _CHARGED * (1 - rating.variable_expense) - rating.fixed_expense
    margin -= pl.col("expected_rate")
    is_short = margin < -1e-9 * _CHARGED
    if adequacy.margin < -_BOOK_DEFICIT * abs(adequacy.expected_loss):
        steps = adequacy.bridge.filter(pl.col("step").is_in(list(_REMEDIES))).sort("amount")
        step = steps["step"][0]
        rebalance = "" if rating.rebalance or step == "loading" else ", or set rebalance = true"
        message = (
            f"The rates charged bring in {money(adequacy.charged_amount)}, which is "
            f"{money(-adequacy.margin)} less than the expected losses of "
            f"{money(adequacy.expected_loss)}"
            + (f" and expenses of {money(adequacy.expenses)}" if adequacy.expenses else "")
            + f". {_REMEDIES[step]}{rebalance}."
        )
        short = AffectedContracts.of(rates, is_short, -margin)
        yield short.finding("critical", "negative-margin", message, -adequacy.margin)
        return
    losing = adequacy.segments.filter(
        pl.col("margin") < -_SEGMENT_DEFICIT * pl.col("expected_loss").abs()
    ).sort("margin")
    if losing.height:
        short = AffectedContracts.of(
            rates, is_short & pl.col("segment").is_in(losing["segment"].to_list()), -margin
        )
        deficit = -float(losing["margin"].sum())
        message = (
            f"In {plural(losing.height, 'segment')}, most of all '{losing['segment'][0]}', the "
            f"rates charged are {money(deficit)} short of the expected losses and expenses, so "
            "the others pay for them. Accept that, or loosen the caps, bounds or overrides that "
            "hold those rates down."
        )
        yield short.finding("warning", "segment-margin-negative", message, deficit)


def _is_far(*figures: pl.Expr) -> pl.Expr:
    """Return whether the charged rate is over 5 times, or under a fifth of, all the `figures`.

    Figures of 0 or less are ignored. A rate does not count as high merely because of the minimum
    premium.
    """
    known = [pl.when(figure > 0).then(figure) for figure in figures]
    is_high = FAR * pl.max_horizontal(known) < _BEFORE_MINIMUM
    is_low = (_CHARGED > 0) & (pl.min_horizontal(known) > FAR * _CHARGED)
    return _HAS_EXPOSURE & (is_high | is_low)


def _check_against_indicated(rates: pl.DataFrame, prior: pl.Expr) -> Iterator[Finding]:
    """Yield a critical finding if overrides or rebalancing take a rate far from its indication."""
    indicated, exposure = pl.col("indicated_rate"), pl.col("renewal_exposure")
    own = (indicated, indicated + pl.col("modifier_effect"), prior)
    quoted = {"charged": _CHARGED * exposure, "indicated": indicated * exposure}
    overridden, gap = pl.col("overridden"), (_CHARGED - indicated).abs()

    def example(far: AffectedContracts) -> str:
        row = far.largest
        return (
            f"Contract {row['contract']} would pay {money(row['charged'])}, where "
            f"{money(row['indicated'])} is indicated."
        )

    is_far = overridden & _is_far(*own, after_balance(pl.col("collective"), rates))
    if far := AffectedContracts.of(rates, is_far, gap, **quoted):
        message = (
            f"For {far}, the override is over {FAR} times or under 1/{FAR} of the indicated, "
            f"current and collective rates. {example(far)} A rate is per unit of exposure: if an "
            "amount was typed, override it again."
        )
        yield far.finding("critical", "extreme-override", message)
    # No other rating step can take a rate far from all of its own figures.
    is_far = ~overridden & _is_far(*own)
    if (rates["rebalance_effect"] != 0).any() and (
        far := AffectedContracts.of(rates, is_far, gap, **quoted)
    ):
        message = (
            f"For {far}, rebalancing takes the price over {FAR} times or under 1/{FAR} of the "
            f"indicated and current rates. {example(far)} Lower max_rebalance."
        )
        yield far.finding("critical", "extreme-price", message)


def _check_against_losses(rates: pl.DataFrame, rating: Rating, prior: pl.Expr) -> Iterator[Finding]:
    """Yield a critical finding for rates far above the contract's losses, class and prior rate.

    A credibility premium lies between the contract's own losses and its class's, so such a rate
    means that the method has extrapolated.
    """
    usual = after_balance(pl.col("collective"), rates)
    if "exposure_change" in rates:
        usual /= pl.col("exposure_change")
    own = (pl.col("loss") / pl.col("exposure")).fill_nan(None)
    most = pl.max_horizontal(with_expenses(pl.max_horizontal(own, usual), rating), prior)
    is_far = pl.min_horizontal(_BEFORE_MINIMUM, "indicated_rate") > FAR * most
    condition = _HAS_EXPOSURE & ~pl.col("overridden") & is_far
    if far := AffectedContracts.of(rates, condition, _CHARGED - most, times=_CHARGED / most):
        row = far.largest
        message = (
            f"For {far}, the rate is over {FAR} times what its own losses, its class or its "
            f"current rate would give: {row['times']:,.0f} times for contract {row['contract']}. "
            "Check their exposure and losses, or override those rates."
        )
        yield far.finding("critical", "extreme-price", message)


def _check_against_prior(rates: pl.DataFrame, prior: pl.Expr) -> Iterator[Finding]:
    """Yield findings on renewals whose rate is many times higher or lower than the prior rate."""
    exposure = pl.col("renewal_exposure")
    times = pl.max_horizontal(_BEFORE_MINIMUM / prior, without_minimum(prior, rates) / _CHARGED)
    moved = AffectedContracts.of(
        rates,
        _HAS_EXPOSURE & IS_CAPPED & (prior > 0) & (_CHARGED > 0) & (times > FAR),
        (_CHARGED - prior).abs(),
        times=times,
        before=prior * exposure,
        after=_CHARGED * exposure,
    ).rows
    absurd = pl.col("times") > _EXTREME_CHANGE
    for rows, limit in ((moved.filter(absurd), _EXTREME_CHANGE), (moved.filter(~absurd), FAR)):
        if far := AffectedContracts(rows):
            row = far.largest
            message = (
                f"For {far}, the price is over {limit} times or under 1/{limit} of the current "
                f"one. Contract {row['contract']} goes from {money(row['before'])} to "
                f"{money(row['after'])}. Check their data, then set max_increase and max_decrease, "
                "or override those rates."
            )
            if limit == _EXTREME_CHANGE:
                yield far.finding("critical", "extreme-change", message)
            else:
                yield far.finding("warning", "large-change", message)


def _check_balance_factor(rates: pl.DataFrame) -> Iterator[Finding]:
    """Yield a critical finding if the setting `balance` more than doubles or halves some premiums.

    That setting scales the premiums so that they carry the requested safety loading.
    """
    factor, premium = pl.col("balance_factor"), pl.col("premium")
    is_extreme = ~factor.is_between(1 / EXTREME_FACTOR, EXTREME_FACTOR)
    segment = {"segment": "segment"} if "segment" in rates else {}
    moved = (premium - premium / factor).abs()
    if scaled := AffectedContracts.of(rates, is_extreme, moved, factor=factor, **segment):
        row = scaled.largest
        is_part = segment and rates["segment"].n_unique() > 1
        where = f", as in segment '{row['segment']}'" if is_part else ""
        message = (
            f"balance scales the premiums of {scaled} by an extreme factor: {row['factor']:.3g}"
            f"{where}. That moves {money(scaled.amount)}, so the level comes from a few losses "
            f"and not from the model. Turn balance off, {'merge segments, ' if is_part else ''}or "
            "choose another method."
        )
        yield scaled.finding("critical", "extreme-balance", message)
