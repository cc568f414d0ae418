"""Running a page of the manual as a reader would."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(p.relative_to(ROOT).as_posix() for p in ROOT.glob("docs/**/*.md"))]

_FILE = re.compile(r'^```\w+ title="(.*?)"\n(.*?)^```', re.M | re.S)
_EXAMPLE = re.compile(r"^    ((?:evaluate|densetrack) [^\n]*)$|^```python\n(.*?)^```", re.M | re.S)


def text(page):
    return (ROOT / page).read_text("utf-8")


def run_page(page, evaluate, densetrack, change=lambda example: example):
    """Save the page's files here, and run its commands and its Python, each after `change`.

    Returns what the commands printed, and the variables that the last Python block left.
    """
    commands, printed, names = {"evaluate": evaluate, "densetrack": densetrack}, "", {}
    for name, content in _FILE.findall(text(page)):
        Path(name).write_text(content)
    examples = _EXAMPLE.findall(text(page))
    assert examples, f"{page} has no example"
    for line, code in examples:
        if code:
            exec(change(code), names := {})
        else:
            name, *arguments = shlex.split(change(line), comments=True)
            printed += commands[name](*arguments).stdout
    return printed, names


def has_examples(page):
    return bool(_EXAMPLE.search(text(page)))
