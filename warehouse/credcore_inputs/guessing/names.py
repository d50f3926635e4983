"""Patterns that suggest what a column holds from its header."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

_ID = "(?:id|no|nr|nbr|num|number|nummer|ref|reference|code|key)"
_SUM = "(?:amount|amt|cost|total|todate|usd|eur|gbp|chf)*"
_YEAR = "(?:year|yr)"
_DATE = "(?:date|dt)"
_PREMIUM = "(?:premiums?|prem|pramie|prime|prima|premio)"
_INSURED = "(?:account|client|customer|insured|policyholder|member|scheme|fleet|employer)"
_OF_POLICY = "(?:policy|pol|cover|coverage|term|contract|risk)?"
# Rules out headers that contain the word for an amount but are not amounts of loss.
_NO_AMOUNT = "(?!.*(?:prem|ratio|date|year|count|status|flag|pct|percent|posted|commission|tax))"

_POLICY_YEAR = f"(?:policy|pol|underwriting|uw){_YEAR}|py|uy|uwy|yoa"
_EARNED = f"(?!.*(?:ceded|unearned)).*(?:earned.*{_PREMIUM}|{_PREMIUM}.*earned).*|[gn]?ep"
_OTHER_PREMIUM = f"(?:gross|net|total|annual|written)*{_PREMIUM}(?:written)?{_SUM}|[gn]?wp"

# The likeliest first. A pattern must match all of a header's letters, in lower case.
_ROLES = {
    "contract": (
        "(?:id|num|no)?(?:contract|policy|pol|police|poliza|polizza|vertrags?|contrat|contrato)"
        f"(?:{_ID}|name)?",
        f"(?:risk|{_INSURED}){_ID}",
        f"(?:risk|{_INSURED})(?:name)?",
        f"(?:id|group|gr|class|cl|company|entity|kunde|kunden|state)(?:{_ID}|name)?",
    ),
    "period": (
        f"(?:accident|acc|loss|occurrence|origin)(?:{_YEAR}|period|quarter|month)|ay|origin"
        "|schadenjahr|(?:annee|exercice)?(?:de)?survenance",
        "period|periode|year|yr|jahr|annee|ano|anno|jaar",
        _POLICY_YEAR,
        f"(?:loss|accident|acc|occur|occurrence|incident|event|injury){_DATE}"
        "|dateof(?:loss|accident|occurrence|injury)|dol|schadendatum|schadentag",
        f"(?:calendar|fiscal|financial|exposure){_YEAR}|cy|fy|geschaftsjahr|exercice",
        "halfyear|semester|semestre|quarter|qtr|quartal|trimestre|month|monat|mois",
        f"(?:claim)?{_DATE}|datum",
    ),
    "start": (
        f"{_OF_POLICY}(?:start|begin|inception|incept|effective|eff|from){_DATE}?|(?:date|valid)from"
        "|beginn|(?:date)?(?:debut|d?effet)",
    ),
    "end": (
        f"{_OF_POLICY}(?:end|expiry|expiration|expire|exp|to){_DATE}?|(?:date|valid)to"
        "|ende|ablauf|(?:date)?(?:de)?fin",
    ),
    "evaluated": (
        f"(?:evaluation|eval|valuation|val|valued|valuedas(?:of|at)|asof|asat|snapshot|extract)(?:{_DATE}|{_YEAR})?"
        "|stichtag",
        f"(?:development|dev)(?:{_YEAR}|{_DATE}|period)?|abwicklungsjahr",
        "(?:development|dev)(?:lag|age|months?)|lag|maturity",
    ),
    "id": (f"(?:claim|clm|loss|schaden|sinistre){_ID}|{_ID}(?:claim|sinistre)|claim",),
    "claim_count": (
        "(?:nb|n|no|num|number)(?:of)?(?:claims?|sinistres?)|(?:claims?|clm)(?:count|cnt|nb)"
        "|schadenanzahl|anzahlschaden",
        "freq|frequency|count|anzahl",
    ),
    "incurred": (f"{_NO_AMOUNT}(?!.*notreported).*incur.*", f"{_NO_AMOUNT}.*ultimate.*"),
    "loss": (
        f"(?:total|gross|net)?(?:loss|losses){_SUM}",
        "(?:total)?(?:claims?|clm|schaden|sinistres?|siniestros?|sinistri|schade)"
        f"(?:aufwand|hohe)?{_SUM}",
        f"(?:total)?(?:amount|cost|montant|betrag)(?:claims?|loss|losses)?{_SUM}",
        "y",
    ),
    "paid": (f"{_NO_AMOUNT}(?!.*unpaid).*(?:paid|payments?|zahlung|reglement).*",),
    "outstanding": (
        f"{_NO_AMOUNT}(?!.*(?:ibnr|bulk)).*(?:outstanding|reserve|unpaid|ruckstellung).*|osl?r?",
    ),
    "exposure": (
        "earned(?:exposures?|(?:vehicle|car|house)years)",
        "(?:exposures?|expo|expos|exposition|exposicion)(?:years|units)?",
        "weights?|volume|payroll|pr|(?:vehicle|car|policy|risk|life|member)years|jahreseinheiten",
        _EARNED,
        _OTHER_PREMIUM,
        "suminsured|tiv|(?:bc)?cov(?:erage)?|turnover|revenue|headcount|employees|lives|vehicles"
        "|units|writtenexposures?",
    ),
    "current_rate": ("(?:current|expiring|present)rate", "rate|premiumrate"),
    "manual_rate": ("(?:manual|book|base|tariff|technical)rate|tariff?",),
    "segment": ("segment", "line|lob|lineofbusiness|sparte|branche|product"),
    "name": (f"(?:{_INSURED}|company|entity|group|gr)?name|(?:named)?{_INSURED}",),
    "currency": ("(?:original)?(?:currency|ccy|curr|cur)(?:code)?|wahrung|devise",),
}

# What else a header can say, beside a role.
_OTHER_MEANINGS = {
    "policy year": (_POLICY_YEAR,),
    "premium": (_EARNED, _OTHER_PREMIUM),
    "ratio": ("(?:loss)?ratio|lr|purepremium|burningcost",),
    "total": (".*(?:total|gesamt).*",),
    "part": (
        ".*(?:indemnity|medical|expense|alae|legal|injury|damage).*",
        "(?:bi|pd|med|ind|exp|lae|dcc)(?:paid|reserves?|incurred|outstanding|os)"
        "|(?:paid|reserves?|incurred|outstanding|os)(?:bi|pd|med|ind|exp|lae|dcc)",
    ),
    "whole": (f"(?:paid|incurred){_SUM}", "(?:net|gross).*|.*(?:net|gross)"),
    "recovery": (f"{_NO_AMOUNT}(?!.*(?:net|gross)of).*(?:recover|salvage|subrogation|regress).*",),
    "date": (f".*(?:{_DATE}|datum)|date.*|dol",),
    "transaction": (".*(?:pay|paid|trans|txn|book|post|entry|check|cheque).*",),
    "identifier": (f"{_ID}.*|.*{_ID}",),
    "code": (
        ".*(?:code|cd|class|zip|postal|territory|region|zone|area|type|group|category|state|county"
        "|district|industry|occupation|naics|sic|id|plz)",
    ),
    # Known only once the period is over, or set from the losses.
    "outcome": (
        ".*(?:claim|clm|loss|paid|payment|incur|reserve|outstanding|ultimate|ibnr|alae|expense"
        "|recover|salvage|freq|sever|prem|schaden|sinistr|charged|commission|profit|ratio$).*"
        "|(?:ln|log|avg|mean)?(?:y|n|cost|amount|count|rate|lr|status|[gn]?[we]p)(?:avg|mean)?",
    ),
}
_PATTERNS = _ROLES | _OTHER_MEANINGS


def header_letters(header: str) -> str:
    """Return a header's letters and digits in lower case, without accents or a bracketed unit."""
    without_unit = re.sub(r"[(\[].*", "", unicodedata.normalize("NFKD", header).casefold())
    return re.sub("[^a-z0-9]", "", without_unit)


def headers_suggesting(meaning: str, headers: Iterable[str]) -> list[str]:
    """Return the headers that suggest a `meaning`, such as "exposure", the likeliest first."""
    short = {header: header_letters(header) for header in headers if len(header) < 60}
    found = (h for pattern in _PATTERNS[meaning] for h in short if re.fullmatch(pattern, short[h]))
    return list(dict.fromkeys(found))


def roles_by_name(headers: Sequence[str]) -> dict[str, str]:
    """Return the likeliest header for each column role, such as `loss`, from the headers alone."""
    guesses: dict[str, str] = {}
    for role in _ROLES:
        if fitting := headers_suggesting(role, (h for h in headers if h not in guesses.values())):
            guesses[role] = fitting[0]
    return guesses
