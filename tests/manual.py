"""Runs the ``pycon`` blocks of Markdown pages by doctest. It needs only an installed qreg.

A page's blocks share their variables. Output may hold blank lines, and ``...`` stands for any text.
The figure that a block draws is the picture that follows it.
"""

import argparse
import doctest
import os
import re
import sys
import tempfile
import warnings
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
BLOCK = re.compile(r"^```pycon\n(.*?)^```\n(?:\n!\[[^]]*\]\(([^)]+)\))?", re.MULTILINE | re.DOTALL)
# What rounding error decides: a summary's optimality, and the sign of a zero.
NOISE = re.compile(r"(?<=Optimality:) +\d\.\de[+-]\d+|-(?=0\.0*(?!\d))")
PICTURE_WIDTH = 760  # pixels, at most


class Checker(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return super().check_output(NOISE.sub(" ", want), NOISE.sub(" ", got), optionflags)


class Rewriter(doctest.DocTestRunner):
    """Puts what an example printed in place of what the page shows."""

    def report_failure(self, out, test, example, got):
        start = example.lineno + example.source.count("\n")
        got = re.sub(r"(?s)(Traceback \(most recent call last\):\n).*?\n(?=\S)", r"\1...\n", got)
        printed = "".join(line.rstrip() + "\n" for line in got.strip("\n").splitlines())
        self.changes.append((slice(start, start + example.want.count("\n")), printed))


def run(page, write=False):
    """Run a page in an empty folder, and return the report of what failed."""
    import pandas as pd

    import qreg

    page, home = Path(page).resolve(), Path.cwd()
    text, variables, report = page.read_text(encoding="utf-8"), {"__name__": "__main__"}, []
    lines = text.splitlines(keepends=True)
    runner = (Rewriter if write else doctest.DocTestRunner)(Checker(), False, FLAGS)
    runner.changes = []
    os.environ["MPLBACKEND"] = "agg"
    width = pd.option_context("display.width", 100, "display.max_columns", 20)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(), width:
        warnings.simplefilter("error", qreg.QregWarning)
        os.chdir(folder)
        try:
            for block in BLOCK.finditer(text):
                source = re.sub(r"(?m)^\n(?!>>>)", "<BLANKLINE>\n", block[1])
                examples = doctest.DocTestParser().get_examples(source)
                for each in examples:
                    each.lineno += text.count("\n", 0, block.start(1))
                test = doctest.DocTest(examples, variables, page.name, str(page), 0, None)
                runner.run(test, out=report.append, clear_globs=False)
                variables = test.globs
                _close_figures(page.parent / block[2] if write and block[2] else None)
        finally:
            os.chdir(home)
    for place, printed in reversed(runner.changes):
        lines[place] = [printed]
    if runner.changes:
        page.write_text("".join(lines), encoding="utf-8")
    return "".join(report)


def _close_figures(picture):
    pyplot = sys.modules.get("matplotlib.pyplot")
    if pyplot is None or not pyplot.get_fignums():
        return
    if picture:
        from PIL import Image

        figure = pyplot.gcf()
        figure.savefig(picture, dpi=min(90, PICTURE_WIDTH / figure.get_figwidth()))
        Image.open(picture).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(picture)
    pyplot.close("all")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", default=PAGES, help="by default, the whole manual")
    parser.add_argument("--write", action="store_true", help="update the outputs and pictures")
    arguments = parser.parse_args()
    if failures := "".join(run(page, arguments.write) for page in arguments.pages):
        sys.exit(failures)
    print("Every example ran as shown.")
