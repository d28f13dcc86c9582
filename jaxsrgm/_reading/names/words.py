"""Names as plain words, so that their spelling does not matter."""

import functools
import re
import unicodedata

_WRAPPING = re.compile(r"^((fields|node)\.)?(System\.|Custom\.|Microsoft\.VSTS\.\w+\.)?|\.(name|value|nodes|edges)$")


@functools.lru_cache(maxsize=4096)
def words(name: str) -> str:
    """A name in plain lower-case words, without accents or anything in brackets."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", re.sub(r"[(\[].*?[)\]]", " ", name[:120]))
    name = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+|#", name.casefold()))


def field(name: str) -> str:
    """The words of a column's name without an API's wrapping: "fields.issuetype.name" is "issuetype"."""
    return words(_WRAPPING.sub("", name))


def natural_order(name: object) -> list[tuple[int, int, str]]:
    """A key that puts 3.9 before 3.10, page 2 before page 10, and 2.0-beta before 2.0."""
    parts = re.findall(r"\d{1,18}|[^\W\d_]+", str(name).casefold())
    return [*((2, int(part), "") if part.isdecimal() else (0, 0, part) for part in parts), (1, 0, "")]
