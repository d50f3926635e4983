"""The guesses in their order: each builds on those before it."""

from dataclasses import replace

from credcore_inputs.guessing import amounts, places, repeats
from credcore_inputs.guessing.factors import guess_factors
from credcore_inputs.guessing.guesses import Proposal
from credcore_inputs.guessing.sample import Column, Sample


def proposals(policies: Sample, claims: Sample | None) -> dict[str, Proposal]:
    top, adjustments, experience = Proposal(), Proposal(), Proposal(policies.headers)
    tables = {"": top, "experience": experience, "adjustments": adjustments}
    policies = _placed(policies, experience)
    if claims is None:
        _read_experience(policies, experience, None, None)
        losses = policies, experience
    else:
        tables["claims"] = claimed = Proposal(claims.headers)
        claims = _placed(claims, claimed, like=experience.settings.get("period"))
        period = claimed.settings.get("period")
        dated = claims[period] if period else None
        valued = next((column for column in claims.called("evaluated") if column.has_dates), dated)
        _read_experience(policies, experience, dated, valued)
        experience.drop("loss", "ratio", "claim_count", "blank_loss")
        _share_key(policies, experience, claims, claimed)
        _read_claims(claims, claimed)
        losses = claims, claimed
    if currency := amounts.currency_of(*losses):
        top.set("currency", currency)
    if "evaluated" in losses[1].settings:
        reason = "The latest periods' losses are still growing. This takes them to ultimate:"
        adjustments.offer("development", "chain-ladder", reason)
    return tables


def _placed(sample: Sample, proposal: Proposal, like: str | None = None) -> Sample:
    """Guess the period and the contract, and leave out titles and totals, which lack one."""
    sample = places.with_day_zero(sample, proposal)
    places.guess_period(sample, proposal, like)
    places.guess_contract(sample, proposal)
    for header in proposal.named("contract"):
        sample = sample.where(sample[header].text.is_not_null())
    for header in proposal.named("period"):
        sample = sample.where(sample[header].text.str.contains("[0-9]").fill_null(False))
    return sample


def _has_cells(sample: Sample, proposal: Proposal) -> bool:
    is_placed = "contract" in proposal.settings and bool(proposal.named("period", "start"))
    return is_placed and sample.height > 0


def _read_experience(
    sample: Sample, proposal: Proposal, claimed: Column | None, valued: Column | None
) -> None:
    """Of the claims, `claimed` is the period, and `valued` shows how far they are known."""
    if "period" not in proposal.settings and amounts.guess_wide(sample, proposal):
        return
    amounts.guess_loss(sample, proposal)
    amounts.guess_exposure(sample, proposal)
    amounts.guess_unnamed_amounts(sample, proposal)
    amounts.guess_missing(sample, proposal)
    places.choose_terms_or_period(proposal, claimed)
    if _has_cells(sample, proposal):
        places.guess_as_of(sample, proposal, valued)
        repeats.guess_pattern(sample, proposal)
        repeats.guess_lines(sample, proposal)
        repeats.guess_evaluated(sample, proposal, repeats.guess_claim_id(sample, proposal))
        if "id" in proposal.settings:
            proposal.drop("claim_count")
        repeats.offer_longer_key(sample, proposal)
        repeats.guess_name(sample, proposal)
        guess_factors(sample, proposal)


def _share_key(policies: Sample, experience: Proposal, claims: Sample, claimed: Proposal) -> None:
    """The claims must name contracts just as the experience does."""
    key = [places.matching_key(claims, policies[header]) for header in experience.named("contract")]
    if len(key) > 1 and None in key[1:]:
        reason = "The claims do not say their line of business, so a contract's lines are summed."
        experience.set("contract", experience.named("contract")[0], reason)
        experience.drop("segment")
        key = key[:1]
    if key and None not in key:
        claimed.set("contract", key if len(key) > 1 else key[0])
        claimed.guesses += [g for g in experience.guesses if g.name == "contract_pattern"]


def _read_claims(sample: Sample, proposal: Proposal) -> None:
    proposal.drop("start", "end")
    amounts.guess_loss(sample, proposal)
    proposal.drop("claim_count")
    if _has_cells(sample, proposal):
        repeats.guess_evaluated(sample, proposal, repeats.guess_claim_id(sample, proposal))
    proposal.guesses = [
        replace(guess, name="amount") if guess.name == "loss" else guess
        for guess in proposal.guesses
    ]
