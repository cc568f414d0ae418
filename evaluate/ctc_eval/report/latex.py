"""Tables in LaTeX."""

import unicodedata
from collections.abc import Sequence

from ctc_eval.report.sentences import about_the_data, notes
from ctc_eval.report.standings import Standings
from ctc_eval.report.tables import TIED, Cell, Table, main_table

MARK = "% densetrack table 1"
# TeX calls these by their Unicode names, but for lambda's spelling.
_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_GREEK |= {letter: _GREEK[letter.lower()].title() for letter in "ΓΔΘΛΞΠΣΦΨΩ"}
_SPECIAL = (
    {c: f"\\{c}" for c in "&%$#_{}"}
    | {c: f"{{{c}}}" for c in "[]*"}
    | {c: f"${c}$" for c in "<>|"}
    | {c: f"$\\{name}$" for c, name in _GREEK.items()}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"±": r"$\pm$", "×": r"$\times$", "−": "$-$", "–": "--", "—": "---", '"': "''"}
)
_KNOWN = "ßæÆøØœŒłŁıµ°©…‘’“”"
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def _escape(text: str) -> str:
    """Only what plain pdflatex can set. Any other character is shown by its number."""

    def character(c: str) -> str:
        letter, *accents = list(unicodedata.normalize("NFD", c))
        if c in _SPECIAL:
            return _SPECIAL[c]
        if " " <= c <= "~" or c in _KNOWN:
            return c
        if letter.isascii() and len(accents) == 1 and accents[0] in _ACCENTS:
            return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
        return f"{{[}}U+{ord(c):04X}{{]}}"

    # Two hyphens, as in a flag, would become a dash.
    text = unicodedata.normalize("NFC", " ".join(text.split())).replace("--", "-\0-")
    return "{}".join("".join(map(character, part)) for part in text.split("\0"))


def _line(cells: Sequence[Cell]) -> str:
    def cell(c: Cell) -> str:
        text = _escape(c.text)
        return rf"\textbf{{{text}}}" + "$^=$" * (c.mark == TIED) if c.mark else text

    return " & ".join(map(cell, cells)) + r" \\"


def _tabular(table: Table, top: str, middle: str, bottom: str) -> list[str]:
    groups = []
    if table.groups:
        names = (rf"\multicolumn{{{table.span}}}{{c}}{{{_escape(name)}}}" for name in table.groups)
        starts = range(table.text_columns + 1, len(table.header) + 1, table.span)
        groups = [
            " & ".join([*[""] * table.text_columns, *names]) + r" \\",
            " ".join(rf"\cmidrule(lr){{{k}-{k + table.span - 1}}}" for k in starts),
        ]
    return [
        rf"\begin{{tabular}}{{{('l' * table.text_columns).ljust(len(table.header), 'r')}}}",
        top,
        *groups,
        _line([Cell(name) for name in table.header]),
        middle,
        *map(_line, table.rows),
        bottom,
        r"\end{tabular}",
    ]


def tabulars(tables: list[Table], footnotes: list[str]) -> list[list[str]]:
    """Paragraphs that need no package."""
    rules = [r"\hline"] * 3
    found = [
        [f"% {_escape(t.caption(TIED).replace('±', 'and'))}", *_tabular(t, *rules)] for t in tables
    ]
    return [*found, [rf"{_escape(note)}\par" for note in footnotes]]


def paper_table(standings: Standings) -> str:
    """A whole document when compiled by itself, and only the table when a paper inputs it."""
    table = main_table(standings)
    caption = f"{_escape(table.title)}."
    caption += " Bold: the best" * bool(table.marks)
    caption += ", or tied for best ($^=$)" * (TIED in table.marks) + "." * bool(table.marks)
    texts = [table.header, *([cell.text for cell in row] for row in table.rows)]
    centimetres = sum(0.6 + 0.2 * max(map(len, column)) for column in zip(*texts, strict=True))
    footnotes = about_the_data(standings) + notes(standings, of_scores_only=True)
    lines = [
        MARK,
        r"% Compile this file, or \input it into a paper that has \usepackage{booktabs}.",
        r"\ifdefined\section \def\densetrackend{}\else",
        r"  \documentclass{article}",
        r"  \usepackage{booktabs}",
        rf"  \usepackage[paperwidth={max(centimetres + 4, 21):.0f}cm,margin=2cm]{{geometry}}",
        r"  \def\densetrackend{\end{document}}",
        r"  \begin{document}",
        r"\fi",
        r"\begin{table}[htbp]",
        r"\centering\small\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{caption}}}",
        r"\smallskip",
        *_tabular(table, r"\toprule", r"\midrule", r"\bottomrule"),
        r"\par\smallskip\footnotesize",
        *(rf"{_escape(note)}\par" for note in footnotes),
        r"\end{table}",
        r"\densetrackend",
    ]
    return "\n".join(lines) + "\n"
