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
