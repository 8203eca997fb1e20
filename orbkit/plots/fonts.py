"""Finding an installed font for letters that matplotlib's own lacks, such as Chinese and Japanese ones."""

import functools
from collections.abc import Iterable, Iterator

from matplotlib import font_manager
from matplotlib.text import Text


def cover(texts: Iterable[Text]) -> None:
    """Add to each text's fonts those that its letters need, if any are installed."""
    for text in texts:
        if not text.get_text().isascii():
            own = font_manager.findfont(text.get_fontproperties())
            lacking = frozenset(letter for letter in text.get_text() if ord(letter) not in _letters(own))
            families = list(text.get_fontfamily())
            text.set_fontfamily(families + [name for name in _families(lacking - {"\n"}) if name not in families])


@functools.lru_cache(maxsize=8)
def _letters(path: str) -> frozenset[int]:
    return frozenset(font_manager.get_font(path).get_charmap())


def _installed() -> Iterator[font_manager.FontEntry]:
    """Yield the fonts that matplotlib knows, then those installed since it made its list."""
    known = list(font_manager.fontManager.ttflist)
    yield from sorted(known, key=lambda font: (font.style != "normal", font.weight != 400, "Sans" not in font.name))
    for path in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in known}):
        try:
            font_manager.fontManager.addfont(path)
        except (OSError, RuntimeError):  # a font that cannot be scaled, or read
            continue
    yield from font_manager.fontManager.ttflist[len(known) :]


#: The font family for each letter that has been looked up, or None if no installed font has the letter.
_found: dict[str, str | None] = {}


def _families(letters: frozenset[str]) -> list[str]:
    """Return the installed font families that these letters need."""
    new = {letter for letter in letters if letter not in _found}
    if new:
        _look_up(new)
    families = {_found[letter] for letter in letters}
    return sorted(family for family in families if family)


def _look_up(letters: set[str]) -> None:
    """Record in ``_found`` the first installed font that has each letter."""
    for font in _installed():
        if font.name.replace(" ", "").startswith("LastResort"):  # It draws every letter as a box.
            continue
        try:
            face = font_manager.get_font(font.fname)
        except (OSError, RuntimeError):
            continue
        _found.update({letter: font.name for letter in letters if face.get_char_index(ord(letter))})
        letters = letters - _found.keys()
        if not letters:
            break
    _found.update(dict.fromkeys(letters))
