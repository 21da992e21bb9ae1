"""The marks that a CSV file leaves on a frame when it is read with the wrong options."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from qreg.exceptions import DataWarning, listing, warn

_UNNAMED = re.compile(r"Unnamed: \d+")
_MISREAD_MARKS = ("\ufeff", "ï»¿")  # a byte-order mark, as UTF-8 and as Latin-1 show it


def header_advice(wanted: Hashable, names: Iterable[Hashable]) -> str:
    """Return how to read the file again, if that would explain why a column is absent."""
    texts, name = [each for each in names if isinstance(each, str)], str(wanted)
    for text in texts:
        for separator in ";\t|,":
            if separator in text and name in (each.strip(" \"'") for each in text.split(separator)):
                commas = ", and decimal=',' if it has decimal commas" if separator == ";" else ""
                return f"The file was not split: pass sep={separator!r} to read_csv{commas}."
        if text.strip() == name:
            return "Remove the spaces with data.columns = data.columns.str.strip()."
        if text in (mark + name for mark in _MISREAD_MARKS):
            return "The file has a byte-order mark: pass encoding='utf-8-sig' to read_csv."
    if 2 * len(_unnamed(texts[1:])) >= len(texts) > 0:
        return "If the file has a title or notes above its header, pass skiprows to read_csv."
    return ""


def warn_of_unnamed(variables: Iterable[Hashable]) -> None:
    """Warn of columns that had no header in their file."""
    if unnamed := _unnamed(variables):
        warn(
            f"The model uses {listing(unnamed)}, which had no header and may only number the rows. "
            "Drop or rename it, or pass index_col=0 to read_csv.",
            DataWarning,
        )


def warn_of_shift(data: Any) -> None:
    """Warn if the first column became the index, and left each name on its neighbour's values."""
    if (
        isinstance(data, pd.DataFrame)
        and data.size
        and data.index.name is None
        and data.index.inferred_type in ("floating", "string")
        and data.iloc[:, -1].isna().all()
    ):
        warn(
            f"The last column, {data.columns[-1]!r}, is empty and the index holds data. If the "
            "file's rows end in a separator, all its columns have shifted: pass index_col=False "
            "to read_csv.",
            DataWarning,
        )


def _unnamed(names: Iterable[Hashable]) -> list[Hashable]:
    return [name for name in names if isinstance(name, str) and _UNNAMED.fullmatch(name)]
