"""The order in which the settings are guessed. Each guess builds on the earlier ones."""

from dataclasses import replace

from credcore_inputs.guessing import amounts, keys, repeats
from credcore_inputs.guessing.factors import guess_factors
from credcore_inputs.guessing.guesses import Proposal
from credcore_inputs.guessing.sample import InputSample, SampleColumn


def guess_settings(policies: InputSample, claims: InputSample | None) -> dict[str, Proposal]:
    """Return the guesses for each table of credcore.toml, from samples of the files."""
    top, adjustments, experience = Proposal(), Proposal(), Proposal(policies.headers)
    tables = {"": top, "experience": experience, "adjustments": adjustments}
    policies = _guess_keys(policies, experience)
    if claims is None:
        _guess_experience(policies, experience, None, None)
        losses = policies, experience
    else:
        tables["claims"] = claimed = Proposal(claims.headers)
        claims = _guess_keys(claims, claimed, like=experience.settings.get("period"))
        period = claimed.settings.get("period")
        dated = claims[period] if period else None
        valued = next((c for c in claims.suggesting("evaluated") if c.has_dates), dated)
        _guess_experience(policies, experience, dated, valued)
        experience.drop("loss", "ratio", "claim_count", "blank_loss")
        _share_key(policies, experience, claims, claimed)
        _guess_claims(claims, claimed)
        losses = claims, claimed
    if currency := amounts.currency_of(*losses):
        top.set("currency", currency)
    if "evaluated" in losses[1].settings:
        reason = "The latest periods' losses are still growing. This takes them to ultimate:"
        adjustments.offer("development", "chain-ladder", reason)
    return tables


def _guess_keys(sample: InputSample, proposal: Proposal, like: str | None = None) -> InputSample:
    """Guess the period and contract columns, and return the sample's rows that have both values.

    Titles and totals lack one or the other, and so are left out.
    """
    sample = keys.with_day_zero(sample, proposal)
    keys.guess_period(sample, proposal, like)
    keys.guess_contract(sample, proposal)
    for header in proposal.named("contract"):
        sample = sample.where(sample[header].text.is_not_null())
    for header in proposal.named("period"):
        sample = sample.where(sample[header].text.str.contains("[0-9]").fill_null(False))
    return sample


def _has_cells(sample: InputSample, proposal: Proposal) -> bool:
    """Return whether contract and period columns were guessed, and the sample still has rows."""
    is_placed = "contract" in proposal.settings and bool(proposal.named("period", "start"))
    return is_placed and sample.height > 0


def _guess_experience(
    sample: InputSample,
    proposal: Proposal,
    claimed: SampleColumn | None,
    valued: SampleColumn | None,
) -> None:
    """Guess the experience file's settings, other than its contract and period columns.

    `claimed` and `valued` are columns of the claims file. `claimed` gives each claim's period, and
    `valued` shows the date up to which the claims are known.
    """
    if "period" not in proposal.settings and amounts.guess_wide(sample, proposal):
        return
    amounts.guess_loss(sample, proposal)
    amounts.guess_exposure(sample, proposal)
    amounts.guess_unnamed_amounts(sample, proposal)
    amounts.guess_missing(sample, proposal)
    keys.choose_terms_or_period(proposal, claimed)
    if _has_cells(sample, proposal):
        keys.guess_as_of(sample, proposal, valued)
        repeats.guess_pattern(sample, proposal)
        repeats.guess_lines(sample, proposal)
        repeats.guess_evaluated(sample, proposal, repeats.guess_claim_id(sample, proposal))
        if "id" in proposal.settings:
            proposal.drop("claim_count")
        repeats.offer_longer_key(sample, proposal)
        repeats.guess_name(sample, proposal)
        guess_factors(sample, proposal)


def _share_key(
    policies: InputSample, experience: Proposal, claims: InputSample, claimed: Proposal
) -> None:
    """Guess the claims file's contract columns, so that its ids match the experience file's."""
    key = [keys.matching_key(claims, policies[header]) for header in experience.named("contract")]
    if len(key) > 1 and None in key[1:]:
        reason = "The claims do not say their line of business, so a contract's lines are summed."
        experience.set("contract", experience.named("contract")[0], reason)
        experience.drop("segment")
        key = key[:1]
    if key and None not in key:
        claimed.set("contract", key if len(key) > 1 else key[0])
        claimed.guesses += [g for g in experience.guesses if g.name == "contract_pattern"]


def _guess_claims(sample: InputSample, proposal: Proposal) -> None:
    """Guess the claims' amount, id and valuation date."""
    proposal.drop("start", "end")
    amounts.guess_loss(sample, proposal)
    proposal.drop("claim_count")
    if _has_cells(sample, proposal):
        repeats.guess_evaluated(sample, proposal, repeats.guess_claim_id(sample, proposal))
    proposal.guesses = [
        replace(g, name="amount") if g.name == "loss" else g for g in proposal.guesses
    ]
