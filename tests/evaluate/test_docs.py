"""The manual's examples run as they are written, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
# In the order in which one page uses the files of another.
PAGES = ["commands.md", "measures.md", "tables.md", "submissions.md", "figures.md"]
PAGES += ["own-tracker.md", "comparisons.md"]


def test_the_examples_run(evaluate, densetrack):
    commands, ran = {"evaluate": evaluate, "densetrack": densetrack}, 0
    for page in PAGES:
        text = (ROOT / "docs" / page).read_text()
        for name, content in re.findall(r'^```\w+ title="(.*?)"\n(.*?)^```', text, re.M | re.S):
            Path(name).write_text(content)
        pattern = r"^    ((?:evaluate|densetrack) [^\n]*)$|^```python\n(.*?)^```"
        for line, code in re.findall(pattern, text, re.MULTILINE | re.DOTALL):
            if code:
                exec(code, {})
            else:
                name, *arguments = shlex.split(line, comments=True)
                commands[name](*arguments)
            ran += 1
    assert ran >= 18


def test_the_readmes_tracker_appears_beside_a_built_in_one(json_rows):
    (code,) = re.findall(r'title="mine.py"\n(.*?)```', (ROOT / "README.md").read_text(), re.S)
    Path("mine.py").write_text(code)
    _, mine = json_rows("--methods", "nearestnbr,mine.py:track", "--dataset", "smoke")
    assert mine["method"] == "mine:track" and mine["TRA_edge"] > 0.8


def test_links():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
