"""The page for Python users, and the reference that is made from the docstrings."""

import doctest
import inspect
import runpy

import pytest

from manual import ROOT, run_page, text

SCRIPT = runpy.run_path(str(ROOT / "docs" / "reference.py"))
NAMES = dict(pair for package in SCRIPT["PACKAGES"] for pair in SCRIPT["documented"](package))
EXPORTED = [
    name
    for name, value in NAMES.items()
    if name.startswith(SCRIPT["PACKAGES"])
    and not (inspect.isclass(value) and issubclass(value, Exception))
]


def test_the_page_for_python_users(evaluate, densetrack):
    _, names = run_page("docs/python.md", evaluate, densetrack)
    assert names["reference"].tracks_table().parent.tolist() == [0, 1, 1]
    assert names["repaired"].record["settings"]["repair"]


def test_the_reference_is_current():
    assert text("docs/reference.md") == SCRIPT["page"](), "Run python docs/reference.py."


@pytest.mark.parametrize("name", [n for n in NAMES if n in EXPORTED or ">>>" in NAMES[n].__doc__])
def test_each_exported_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(NAMES[name]), {}, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert outcome.attempted and not outcome.failed
