"""The parts of a self-contained page."""

import base64
import html
import io
import re
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from ...support.text import one_line
from ..verdict.answer import asked

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h2 { margin-top: 2rem; font-size: 1.2rem; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .35rem .9rem; border-bottom: 1px solid #ddd; text-align: right; }
td + td { white-space: nowrap; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
.note, figcaption { color: #555; font-size: .9rem; }
.answer { font-size: 1.15rem; background: #eef4fb; border-left: 4px solid #1f77b4; padding: .8rem; }
.answer p { margin: .4rem 0; }
code { white-space: nowrap; }
dl { display: grid; grid-template-columns: fit-content(40%) 1fr; gap: .2rem 1rem; }
dt { font-weight: 600; }
dd { margin: 0; min-width: 0; }
.warning { background: #fff4d6; border-left: 4px solid #d99a00; padding: .5rem .8rem; }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(22rem, 100%), 1fr)); }
figure { margin: .6rem; max-width: 32rem; }
.arms { grid-template-columns: repeat(auto-fill, minmax(13rem, 1fr)); text-align: center; }
.wide figure { max-width: 44rem; }
img { width: 100%; }
pre { white-space: pre-wrap; font-size: .8rem; }
"""


def escape(text: str) -> str:
    """Make any text safe in a page, as one line."""
    return html.escape(one_line(text))


def document(title: str, answer: str, noun: str, doubts: list[str], body: str) -> str:
    """Give a page that opens with an answer about the cells called `noun`, and its warnings."""
    answers = "".join(_answer(line, noun) for line in answer.splitlines())
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{escape(title)}</h1>
<div class="answer">{answers}</div>
{"".join(f'<p class="warning">{_with_flags(text)}</p>' for text in doubts)}
{body}
</body>
</html>
"""


def tags(name: str, texts: Iterable[str], attributes: str = "") -> str:
    """Put each text into a tag."""
    return "".join(f"<{name}{attributes}>{escape(text)}</{name}>" for text in texts)


def _with_flags(text: str) -> str:
    return re.sub(r"(?<!\S)--[a-z-]+ [\w,-]*\w", r"<code>\g<0></code>", escape(text))


def _answer(line: str, noun: str) -> str:
    question = next(filter(line.startswith, asked(noun).values()), "")
    bold = f"<strong>{escape(question)}</strong>" if question else ""
    return f"<p>{bold}{_with_flags(line.removeprefix(question))}</p>"


def html_table(table: list[list[str]]) -> str:
    """Set rows of text, the header first."""
    body = "".join(f"<tr>{tags('td', row)}</tr>" for row in table[1:])
    return f'<div class="table"><table><tr>{tags("th", table[0])}</tr>{body}</table></div>'


def figure(plot: Callable[..., object], caption: str, size: tuple[float, float] = (5, 3.3)) -> str:
    """Embed what `plot` draws on an Axes."""
    image = io.BytesIO()
    style: dict[Any, Any] = {
        "svg.fonttype": "none",
        "svg.hashsalt": "raccoon-topo",
        "text.usetex": False,
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():
        # The browser sets the text, in whatever font has the glyph.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        drawing = Figure(figsize=size, layout="constrained")
        plot(drawing.subplots())
        drawing.savefig(image, format="svg", metadata={"Date": None})
    caption = escape(caption)
    source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    return (
        f'<figure><img alt="{caption}" src="{source}"><figcaption>{caption}</figcaption></figure>'
    )
