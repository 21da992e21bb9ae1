"""Laying out summaries in the manner of statsmodels."""

import copy
import csv
import html
import io
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib import summary2
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

Facts = list[tuple[str, str]]

WIDTH = 78
_TEXT = {
    "table_dec_above": "=",
    "table_dec_below": "=",
    "header_dec_below": "-",
    "title_align": "c",
    "colsep": " ",
    "stubs_align": "l",
    "data_aligns": "r",
    "header_align": "r",
    "stub_align": "l",
    "fmt": "txt",
}
_LATEX = str.maketrans(
    {each: f"\\{each}" for each in "#$%&_{}"}
    | {each: f"${each}$" for each in "<>|"}
    | {"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\\": r"\textbackslash{}"}
)
_FORMULA = re.compile(r"[=+@]|-(?!$|inf$|[\d.]+(e[+-]\d+)?\*?$)")  # but not a negative number


class EscapedSummary(Summary):
    """A summary whose exports survive any character in a name, as in ``bs(age, 3)`` or ``R&D``."""

    def as_html(self) -> str:
        return self._escaped(lambda text: html.escape(text, quote=False)).as_html()

    def as_latex(self) -> str:
        """Set each table apart: statsmodels joins them, and fails if the last is the narrowest."""
        escaped = self._escaped(lambda text: text.translate(_LATEX))
        notes = (escaped.extra_txt or "").replace("\n", " \\newline\n ")
        return "\n\n".join([*(table.as_latex_tabular() for table in escaped.tables), notes])

    def as_csv(self) -> str:
        rows = [[self.tables[0].title]]
        rows += [[str(cell.data).strip() for cell in row] for each in self.tables for row in each]
        rows += [[line] for line in (self.extra_txt or "").splitlines()]
        out = io.StringIO()
        csv.writer(out, lineterminator="\n").writerows(map(_as_text, row) for row in rows)
        return out.getvalue()

    def _escaped(self, escape: Callable[[str], str]) -> Summary:
        out = Summary()
        out.tables = copy.deepcopy(self.tables)
        out.extra_txt = self.extra_txt and escape(self.extra_txt)
        for table in out.tables:
            table.title = table.title and escape(table.title)
            table.output_formats["latex"]["replacements"] = {}
            for cell in (cell for row in table for cell in row):
                cell.data = escape(str(cell.data))
        return out


class EscapedFrames(summary2.Summary):
    """statsmodels' second kind of summary, with its HTML escaped."""

    def as_html(self) -> str:
        def escape(cell: Any) -> Any:
            return html.escape(cell) if isinstance(cell, str) else cell

        out = copy.copy(self)
        out.tables = [
            table.apply(lambda column: column.map(escape)).rename(index=escape)
            for table in self.tables
        ]
        return summary2.Summary.as_html(out)


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running a cell as a formula."""
    return f"'{cell}" if _FORMULA.match(cell.lstrip()) else cell


def number(value: float, decimals: int = 4) -> str:
    """Format a number to fit a column, with an exponent if it is very large or small."""
    if not np.isfinite(value):
        return str(value)
    if value != 0 and not 10.0 ** (2 - decimals) / 10 <= abs(value) < 1e5:
        return f"{value:.{decimals - 1}e}"
    return f"{value:.{decimals}f}"


def count(value: float) -> str:
    """Format a count, which frequency weights or a ridge term may have made fractional."""
    return f"{value:.2f}".removesuffix(".00")


def frame_cells(frame: pd.DataFrame) -> pd.DataFrame:
    """Format a frame of estimates as statsmodels does: statistics get three decimals."""

    def cells(name: str, values: Iterable[float]) -> list[str]:
        if name in ("t", "z") or name.startswith("P>"):
            return [f"{each:.3f}" if abs(each) < 1e5 else f"{each:.2e}" for each in values]
        return [number(each) for each in values]

    return pd.DataFrame({name: cells(name, frame[name]) for name in frame}, frame.index)


def wrapped(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Split a table's columns evenly into as few blocks as fit the width of a summary."""
    widths = np.array([max(8, len(name), *map(len, table[name])) + 2 for name in table])
    room = WIDTH - max(map(len, table.index))
    for count in range(1, len(widths) + 1):
        blocks = np.array_split(np.arange(len(widths)), count)
        if all(widths[block].sum() <= room for block in blocks):
            break
    parts = [table.iloc[:, block] for block in blocks]
    return [part[(part.index != "") | (part != "").any(axis=1)] for part in parts]


def summary(
    title: str, left: Facts, right: Facts, bodies: Sequence[pd.DataFrame], notes: Sequence[str]
) -> Summary:
    """Return two columns of facts, tables of formatted cells, and numbered notes, all one width.

    A table's heading is the name of its index.
    """
    facts: list[Any] = [[*a, *b] for a, b in zip_longest(left, right, fillvalue=("", ""))]
    facts = [[name, value, f"  {other}", second] for name, value, other, second in facts]
    grids = [facts, *(_grid(body) for body in bodies)]
    widths = [[max(len(cell) for cell in column) for column in zip(*g, strict=True)] for g in grids]
    widths[1:] = [[stub, *(max(each + 1, 9) for each in rest)] for stub, *rest in widths[1:]]
    total = max(WIDTH, *(sum(each) + len(each) - 1 for each in widths))
    for k, each in enumerate(widths):
        stretched = [1, 3] if k == 0 else range(min(1, len(each) - 1), len(each))
        for turn in range(total - (sum(each) + len(each) - 1)):
            each[stretched[turn % len(stretched)]] += 1

    out = EscapedSummary()
    style = _TEXT | {"colwidths": widths[0], "data_aligns": "lrlr"}
    out.tables.append(SimpleTable(facts, title=title, txt_fmt=style))
    for (headers, *rows), each in zip(grids[1:], widths[1:], strict=True):
        style = _TEXT | {"colwidths": each}
        table = SimpleTable([row[1:] for row in rows], headers[1:], txt_fmt=style)
        table.insert_stubs(0, [row[0] for row in rows])
        table[0][0].data, table[0][0].datatype = headers[0], "stub"
        out.tables.append(table)
    if notes:
        lines = (
            textwrap.fill(f"[{k}] {note}", total, subsequent_indent="    ")
            for k, note in enumerate(notes, 1)
        )
        out.add_extra_txt(["Notes:", *lines])
    return out


def _grid(body: pd.DataFrame) -> list[list[str]]:
    rows = [[str(stub), *row] for stub, row in zip(body.index, body.to_numpy(), strict=True)]
    headers = [str(body.index.name or ""), *map(str, body.columns)]
    return [headers, *(rows or [["(none)"] + [""] * body.shape[1]])]
