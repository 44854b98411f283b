"""Run the commands that a page shows, and put their output in the page.

After a change to a message or to the model, this rewrites the output in all of `PAGES`:

    python -m tests.workflows.transcripts

It reads the blocks marked `console` and `pycon`. Only standard output is kept, so the progress
lines with their clock times are not, and the working folder is taken off the front of paths.
"""

import io
import os
import re
import runpy
import shlex
import sys
import tempfile
import textwrap
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from unittest.mock import patch

from nelp_spark.cli import main
from tests.running import ROOT

TUTORIAL = ROOT / "docs" / "tutorial.md"
README = ROOT / "README.md"
PAGES = (TUTORIAL, README)
WIDTH = 100

BLOCK = re.compile(r"^```(console|pycon)\n(.*?)^```", re.S | re.M)
# A command goes on in the next line after a backslash.
COMMAND = re.compile(r"^(\$|>>>) ((?:.*\\\n)*.*)\n", re.M)
DECIMAL = re.compile(r"(-?\d+\.\d+)")


@contextmanager
def working_in(folder):
    before = Path.cwd()
    os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(before)


def run_in_shell(command):
    """Do in this process what a shell would do with the command."""
    match shlex.split(command.replace("\\\n", "")):
        case ["nelp", *arguments]:
            assert main(arguments) == 0, command
        case ["python", script, *arguments]:
            with patch.object(sys, "argv", [script, *arguments]):
                runpy.run_path(str(ROOT / script), run_name="__main__")
        case ["head", "-n", count, file]:
            lines = Path(file).read_text(encoding="utf-8-sig").splitlines()
            print(*lines[: int(count)], sep="\n")
        case ["make", "demo"]:
            [recipe] = re.findall(r"^demo:.*\n\t\$\(BIN\)/(.*)", makefile(), re.M)
            run_in_shell(recipe)
        case _:
            raise ValueError(f"There is no way to run this command of the manual: {command}")


def makefile():
    return (ROOT / "Makefile").read_text(encoding="utf-8")


def output_of(prompt, command, variables):
    with redirect_stdout(io.StringIO()) as printed:
        if prompt == "$":
            run_in_shell(command)
        else:
            exec(compile(command, "<manual>", "single"), variables)
    lines = printed.getvalue().replace(f"{Path.cwd()}{os.sep}", "").strip("\n").splitlines()
    return "".join(f"{wrapped(line)}\n" for line in lines)


def wrapped(line):
    """Break a long line between words, so that the reader need not scroll sideways.

    A row of a table, which has a gap of several spaces in it, stays whole.
    """
    if "  " in line.strip():
        return line.rstrip()
    return textwrap.fill(
        line, WIDTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )


def with_fresh_output(page, folder):
    """Return the page's text, with what each of its commands prints when run in `folder`."""
    variables = {}

    def rerun(block):
        commands = COMMAND.finditer(block[2])
        shown = [found[0] + output_of(*found.groups(), variables) for found in commands]
        return f"```{block[1]}\n{''.join(shown)}```"

    with working_in(folder):
        return BLOCK.sub(rerun, page)


def same_but_for_rounding(shown, printed):
    """Say whether two lines differ in no more than the last digit of their decimal numbers.

    Scores differ by about 1e-7 between processors, which can tip the rounding of one.
    """
    ours = DECIMAL.split(shown)
    theirs = DECIMAL.split(printed)
    if ours[::2] != theirs[::2]:
        return False
    for one, other in zip(ours[1::2], theirs[1::2], strict=True):
        digits = min(len(one.partition(".")[2]), 6)
        if abs(float(one) - float(other)) > 1.5 * 10**-digits:
            return False
    return True


def figures_not_printed(page):
    """Return the figures that the prose quotes in bold, and that no output of the page holds."""
    figure = r"-?\d+(?:[.,]\d+)*%?"
    printed = {found for _, block in BLOCK.findall(page) for found in re.findall(figure, block)}
    return [quoted for quoted in re.findall(rf"\*\*({figure})\*\*", page) if quoted not in printed]


if __name__ == "__main__":
    for path in PAGES:
        with tempfile.TemporaryDirectory() as scratch:
            text = with_fresh_output(path.read_text(encoding="utf-8"), scratch)
        path.write_text(text, encoding="utf-8")
        print(f"Rewrote the output in {path.name}. Check that its prose still fits.")
        for quoted in figures_not_printed(text):
            print(f"  The prose quotes {quoted}, which is not in the output.")
