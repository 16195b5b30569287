"""The search's terms, for a reader who does not know the paper."""

from collections.abc import Iterable

from windsift.core.text import counted
from windsift.report.blocks import Listing, Part

CRITERIA = {
    "mim": ("Mutual information maximisation", "takes what tells most on its own, even if it repeats an earlier pick"),
    "mifs": ("Mutual information feature selection", "takes off all that a variable shares with earlier picks"),
    "mrmr": ("Minimum redundancy, maximum relevance", "takes off what it shares with an earlier pick on average"),
    "cmi": ("Conditional mutual information", "takes off what it shares, and adds what tells only in company"),
    "condmi": ("Fully conditional mutual information", "takes what adds most to all the earlier picks together"),
    "jmi": ("Joint mutual information", "takes what tells most in pairs with each earlier pick"),
    "disr": ("Double input symmetrical relevance", "does so too, with a handicap for pairs that vary a lot"),
    "cmim": ("Conditional mutual information maximisation", "takes what adds most to the pick that it is most like"),
    "icap": ("Interaction capping", "takes off what it shares, unless the pair tells more together"),
    "beta_gamma": ("The general form", "weighs what it shares, and what tells in company, as configured"),
}
_TERMS = [
    ("Register", "One SCADA row: one turbine over one interval."),
    ("Split", "A division of the registers into 70% that the classifier learns from and 30% that it is tested on."),
    (
        "Classification rate (CR)",
        "The share of test registers classified rightly. It is high anyway if faults are rare.",
    ),
    (
        "Balanced accuracy",
        "The mean of the shares classified rightly among faults and among normal rows. Chance is 50%.",
    ),
    ("F1", "High only if most faults are found, and most of what is called a fault is one."),
    ("Always normal", "The score of never calling a fault."),
    ("Power alone", "The same classifier on active power. A sensor is worth naming only if it does better."),
    ("Held out", "The last block of time, which played no part in choosing the variables."),
    (
        "Gap to the best",
        "Points below the best subset, ± its 95% margin. Within noise, the two can't be told apart. A subset that errs "
        "on the same registers as the best has a narrow margin, so it can be behind with a score that is within noise "
        "for another.",
    ),
    ("Episode", "A fault, with the alarms that follow it within the lead time."),
    (
        "Shifted labels",
        "The same episodes, moved to other times. The share that was warned of as often is the p-value.",
    ),
    ("Skill", "From 0 to 100%: high only if most episodes are warned of, beyond luck, and most warnings are true."),
]


def criterion_name(code: str) -> str:
    """`Joint mutual information (jmi)`."""
    return f"{CRITERIA[code][0]} ({code})" if code in CRITERIA else code


def method_in_words(k: int) -> str:
    """What was done, in one paragraph."""
    nearest = (
        "the most similar known register" if k == 1 else f"most of the {counted(k, 'most similar known register')}"
    )
    return (
        f"A set of variables is scored by a k-nearest-neighbour classifier with k = {k}: it calls a register a fault "
        f"if {nearest}, by those variables alone, was one. The search tries many sets. The information criteria are "
        "quicker rules that pick one variable at a time, and are scored beside it."
    )


def glossary(criteria: Iterable[str]) -> Part:
    """The terms, and the criteria that were run."""
    rules = [[criterion_name(code), f"It {CRITERIA[code][1]}."] for code in CRITERIA if code in set(criteria)]
    terms = Listing("Terms", ["Term", "Meaning"], _TERMS, page_rows=len(_TERMS))
    picks = Listing("Information criteria", ["Criterion", "How it picks the next variable"], rules)
    return Part("What the scores and the criteria mean", [terms, picks] if rules else [terms], "fold")
