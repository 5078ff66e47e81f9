"""Doubts about how the data was read and split."""

from ..files import show_share
from .doubt import coded


@coded("reader")
def from_reader(note: str) -> str:
    """Pass on what the reader of a dataset said of its file."""
    return note


@coded("maybe-flows")
def maybe_flows() -> str:
    """Say that quantities on edges may have a direction."""
    return (
        "Each edge is listed one way, and its y is read as a quantity without a direction. Pass "
        "task='flow' if it is the flow along its column, and task='regression' if not."
    )


@coded("turned-columns")
def turned_columns(fields: list[str]) -> str:
    """Say that features with a direction no longer fit their columns."""
    return (
        f"Edges that are listed one way were turned to run from their smaller node, and kept their "
        f"{', '.join(fields)}. If that depends on the direction, list each edge in both."
    )


@coded("labelled-loops")
def labelled_loops(loops: int) -> str:
    """Say that loops are no items."""
    return (
        f"Loops are no edges of a cell complex, so their labels are left out ({loops:,}). Remove "
        "the loops, or give them NaN."
    )


@coded("unlabelled-guessed")
def unlabelled_guessed() -> str:
    """Say that -1 beside 0 and 1 was read as a missing label."""
    return (
        "The label -1 is taken to mean no label. Pass missing_label=-1 if it does. "
        "If it is a third class, name a value that does not occur, such as -100."
    )


@coded("class-guessed")
def class_guessed(label: float) -> str:
    """Say that a usual mark of a missing label was read as a class."""
    return (
        f"The label {label:g} is taken for a class. If it marks a missing label, pass "
        f"missing_label={label:g}; if not, task='classification'."
    )


@coded("regression-guessed")
def regression_guessed(values: int) -> str:
    """Say that a few whole numbers were read as quantities."""
    return (
        f"y holds {values} whole numbers as floats, which is taken for a regression. If "
        "they are classes, pass task='classification'; if not, task='regression'."
    )


@coded("multilabel-guessed")
def multilabel_guessed(level: str) -> str:
    """Say that one-hot rows were read as several labels."""
    return (
        f"Each {level} has exactly one of the labels, and each label is scored on "
        "its own. To score them as classes, pass task='classification'."
    )


@coded("skewed-target")
def skewed_target(target: str, low: float, high: float) -> str:
    """Say that a target spans many powers of ten."""
    return (
        f"{target} runs from {low:,.3g} to {high:,.7g}, so a few large values decide the "
        "error. Predict its logarithm, as pIC50 does for IC50."
    )


@coded("unlike-targets")
def unlike_targets(least: float, most: float, metric: str) -> str:
    """Say that the targets seem to have different units."""
    return (
        f"The targets' standard deviations run from {least:.3g} to {most:.3g}, so the widest "
        f"decides the {metric}. The metric scaled_mae weighs them alike, in any unit."
    )


@coded("ordered-words")
def ordered_words(target: str, words: list[str]) -> str:
    """Say that words are regressed on."""
    coding = ", ".join(f"{word} = {number}" for number, word in enumerate(words))
    return (
        f"The words in {target!r} are regressed on their alphabetical order: {coding}. "
        "If that is not their order, write numbers in their place."
    )


@coded("unbalanced-classes")
def unbalanced_classes(share: float) -> str:
    """Say that accuracy suits the labels badly."""
    return (
        f"The classes are very unbalanced: {share:.1%} of the labels are in one, so accuracy "
        "says little. Use the metric roc_auc, average_precision or balanced_accuracy."
    )


@coded("integer-features")
def integer_features(field: str) -> str:
    """Say that what may be categories is read as quantities."""
    return (
        f"{field} holds integers, which are taken as quantities. If they are categories, "
        "as of atoms or bonds, pass categorical=True; if not, categorical=False."
    )


@coded("ignored-masks")
def ignored_masks() -> str:
    """Say that the graphs' own split is not used."""
    return "The folds are over graphs, and ignore their masks. splits='masks' uses them."


@coded("some-copies")
def some_copies(share: float, unit: str, given_split: bool) -> str:
    """Say that some test items were trained on."""
    copied = _copied(share, unit)
    return f"{copied}, which flatters the arms that remember best. {_remedy(given_split)}."


@coded("many-copies")
def many_copies(share: float, unit: str, given_split: bool) -> str:
    """Say why there is no answer if many were."""
    return (
        f"{_copied(share, unit)}, so the scores may show which arm remembers best. "
        f"{_remedy(given_split)}. If copies are the point of the task, pass copies='allow'."
    )


def _copied(share: float, unit: str) -> str:
    return f"{show_share(share)} of the test {unit}s have a copy in the training set"


def _remedy(given_split: bool) -> str:
    if given_split:
        return (
            "A given split is never changed: remove the copies, or pass folds and "
            "copies='together' (--folds 10 --copies together)"
        )
    return "Pass copies='together' (--copies together) to keep copies on one side of each fold"


@coded("summary-rows")
def summary_rows(where: str) -> str:
    """Say that rows such as "Mean" were left out of a table of scores."""
    return f"Rows that sum up others, such as a mean, are no trainings and were left out: {where}."


@coded("percentages")
def percentages() -> str:
    """Say that a table's scores were divided by 100."""
    return (
        "The scores are over 1, and were read as percentages. A margin of 0.01 is still one point."
    )
