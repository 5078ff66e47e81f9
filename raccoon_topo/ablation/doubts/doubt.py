"""A doubt, and how a function that words one becomes its constructor."""

import inspect
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, ParamSpec

from ...support.text import one_line

Figures = ParamSpec("Figures")

NEW_FOLDER = "in a new folder"  # A run's folder takes only more seeds, repeats and arms.


@dataclass(frozen=True)
class Doubt:
    """One reason to distrust an answer, in a form that a program can test for.

    `AblationResult.doubts` and `PooledResult.doubts` have one for each of their `warnings`.

    Attributes
    ----------
    code : str
        The kind of doubt, such as ``"weak-control"``. The page "Stored formats" of the manual lists
        the codes. They stay the same in later versions, while the wording may change.
    text : str
        The doubt in sentences. Printing the doubt gives this text.
    figures : dict
        The names and numbers in the text. It is empty for a doubt from a file of format 1 to 3.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> table = {"arm": ["rings", "random"], "score": [0.9, 0.8], "ring_overlap": [1, 0.7]}
    >>> (doubt,) = rt.judge(table, metric="accuracy").doubts
    >>> doubt.code, doubt.figures
    ('weak-control', {'overlaps': {'random': 0.7}})
    """

    code: str
    text: str
    figures: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.text


def coded(code: str) -> Callable[[Callable[Figures, str]], Callable[Figures, Doubt]]:
    """Make a function that gives a sentence give a `Doubt`.

    Its arguments are the doubt's figures. Those that are keyword-only just say how to show them.
    """

    def decorate(word: Callable[Figures, str]) -> Callable[Figures, Doubt]:
        signature = inspect.signature(word)
        names = [x.name for x in signature.parameters.values() if x.kind != x.KEYWORD_ONLY]

        @wraps(word)
        def make(*arguments: Figures.args, **keywords: Figures.kwargs) -> Doubt:
            values = signature.bind(*arguments, **keywords).arguments
            figures = {name: values[name] for name in names}
            # By way of JSON, so that a doubt equals its stored copy.
            as_json = json.dumps(figures, default=lambda number: number.item())
            return Doubt(code, one_line(word(*arguments, **keywords)), json.loads(as_json))

        return make

    return decorate


def joined(names: Sequence[str]) -> str:
    """Give "a, b and c"."""
    if len(names) == 1:
        return names[0]
    return f"{', '.join(names[:-1])} and {names[-1]}"
