"""Which encoding a text has."""

import codecs
import io
import itertools
import re

from orbkit.data.cells import Notes
from orbkit.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
#: The letters beyond ASCII of Czech, Slovak, Polish, Hungarian, Romanian, and Croatian and Slovene.
_CENTRAL = ("áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "ăâîşţ", "čćđšž")
#: Likewise of German, French, Italian, Spanish, Portuguese, Danish, Swedish, Dutch, Icelandic and Finnish.
_WESTERN = ("äöüßé", "àâæçéèêëîïôœùûü", "àèéìòùó", "áéíñóúü", "áàâãçéêíóôõúü", "æøåé", "åäöé", "éëïèö", "áðéíóúýþæö")
#: What Central European letters turn into under the Western code page, where no Western word has them.
_GARBLED = re.compile(
    r"[ìù][a-z]|õ(?!e)|è[aeiou]|[a-z][þ±¶]|\bð|[aeiou]æ|œ(?!u|il|[cs])|ñ(?![aeiouáéíóú])|[bcdgptv]øe[^r]"
    r"|[a-z][¹³¿º¾¥£¯][a-z]|\b[³¿º¾£¯][a-z]{2}|[a-z]{3}[¹³¿¾]"
)


def find(content: bytes, given: str | None, notes: Notes) -> str:
    """Return the encoding. Only a legacy code page has to be guessed, and the guess is noted as a warning."""
    encoding = given or next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if not encoding and content[:400].count(0) > len(content[:400]) / 3:
        encoding = "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
    try:
        with io.TextIOWrapper(io.BytesIO(content), encoding or "utf-8") as text:
            while text.read(100_000):
                pass
    except (LookupError, UnicodeError) as error:
        if encoding or b"\0" in content:
            raise InputError(f"It cannot be read as {encoding or 'plain'} text ({error}). Check encoding=.") from None
        encoding = _code_page(content)
        notes.warnings.append(
            f"The file is not UTF-8, and was read as {encoding}. If names look wrong, pass encoding=."
        )
    return encoding or "utf-8"


def _code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    lines = (match[0] for match in re.finditer(rb"[^\r\n]+", content))
    sample = b"\n".join(itertools.islice((line for line in lines if not line.isascii()), 50))[:20_000]
    # Words in Latin letters have a few accents among plain ones. A detector cannot tell such short samples apart.
    western = sample.decode("cp1252", "replace").lower()
    if "\ufffd" in western or _GARBLED.search(western) or not _one_language(western, _WESTERN):
        words = b"".join(re.findall(rb"[A-Za-z\x80-\xff]+", sample))
        mostly_plain = 2 * sum(byte < 128 for byte in words) > len(words)
        if mostly_plain:
            for name in ("cp1250", "iso8859-2"):
                central = sample.decode(name, "replace").lower()
                spoiled = re.search(r"[\ufffd\x80-\x9f]|\w[ˇ¦¬®»©«]\w|\w[±¶]", central)
                if central != western and not spoiled and _one_language(central, _CENTRAL):
                    return name
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    usual = ["cp1252", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp1250", "cp850", "mac_roman"]
    best = from_bytes(sample, cp_isolation=usual).best()
    return best.encoding if best else "cp1252"


def _one_language(text: str, alphabets: tuple[str, ...]) -> bool:
    letters = {letter for letter in text if letter.isalpha() and not letter.isascii()} - set("ºªµ")
    return any(letters <= set(alphabet) for alphabet in alphabets)
