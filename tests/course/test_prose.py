"""The lessons' text: terms are defined before they are used, and quoted numbers are asserted."""

import functools
import re

import nbformat
import pytest
from helpers import ROOT

from orbkit.course import lesson_folder, lessons
from orbkit.course.key import TASKS, entries

GLOSSARY = re.findall(
    r"^\| (.+?) \| .+ \| \[\w+\]\((.+)\) \|$", (lesson_folder() / "glossary.md").read_text("utf-8"), re.M
)
#: These also have an everyday sense, in which earlier lessons may use them.
EVERYDAY = {"group", "drift"}
#: Words that stand in the place of a textbook's term, such as "distribution", "critical value" or "hyperparameter".
COINED = re.compile(
    r"(?<!Okun's )\blaws?\b(?! of)|σ integral|χ² rule|cut-off|\blump\b|yardstick|[Ll]earnt setting|worth [\d,]+ draws"
)


@functools.cache
def cells(path, kind):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == kind]


def teaching(path):
    """The prose, without what only looks ahead: the title, the aims, links to lessons, and the references."""
    text = "\n".join(cell.source for cell in cells(path, "markdown"))
    text = re.split("## References|## Further reading", text)[0]
    text = re.sub(r"(?s)\*\*Aims\.\*\*.*?(?=\*\*Prerequisites)", "", text)
    return "\n".join(line for line in text.splitlines() if not re.match(r"#|\*\*Time|.*\.ipynb\)", line))


def test_no_term_is_used_before_its_lesson_defines_it():
    texts, early = {path.name: teaching(path) for path in lessons()}, []
    bold = {
        path.name: re.findall(r"\*\*.+?\*\*", "\n".join(cell.source for cell in cells(path, "markdown")).lower())
        for path in lessons()
    }
    assert len(GLOSSARY) > 100
    for term, name in GLOSSARY:
        assert f"**{term.lower()}**" in bold[name], f"{name} does not define {term}"
        # A longer term that contains this one, as "log score" contains "score", has its own definition.
        longer = "|".join(re.escape(other) for other, _ in GLOSSARY if term in other and term != other)
        # An appendix is read when a lesson points to it.
        for before in [] if term in EVERYDAY or name[0].isalpha() else list(texts)[: list(texts).index(name)]:
            text = re.sub(longer, "", texts[before], flags=re.I) if longer else texts[before]
            if re.search(rf"(?<![\w.`]){re.escape(term)}s?\b", text, 0 if term.isupper() else re.I):
                early.append((term, before))
    assert early == []


def test_the_course_uses_the_standard_terms():
    texts = {path.name: teaching(path) for path in lessons()} | {"glossary": str(GLOSSARY)}
    texts |= {
        number: f"{entry} {number in TASKS and list(TASKS[number].mistakes)}" for number, entry in entries().items()
    }
    assert [(name, word) for name, text in texts.items() for word in COINED.findall(text)] == []


def test_the_manual_uses_the_standard_terms():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    assert [(page.name, word) for page in pages for word in COINED.findall(page.read_text("utf-8"))] == []


@pytest.mark.parametrize("path", lessons(), ids=lambda path: path.stem)
def test_every_decimal_in_the_prose_is_in_the_code(path):
    """A coarse net: it cannot tell whether the right thing is asserted, but it finds a number that nothing holds."""
    before_exercises = teaching(path).partition("**Exercise ")[0]
    prose = re.sub(r"(?i)exercises? [\w.]+( and [\w.]+)?|\$\$.*?\$\$|\$.*?\$|`.*?`", "", before_exercises)
    code = "\n".join(cell.source for cell in cells(path, "code"))
    held = {float(each) for each in re.findall(r"\d+\.?\d*", code.replace("_", ""))}
    assert [each for each in re.findall(r"\d+\.\d+", prose) if float(each) not in held] == []
