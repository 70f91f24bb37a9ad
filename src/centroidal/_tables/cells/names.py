"""What the name of a column says of its cells."""

import re

# A last word that marks a code even where it repeats, and those that do so where it does not.
_CODE_WORDS = {"id", "uid", "uuid", "zip", "zipcode", "postcode", "plz", "phone", "sku", "isbn"}
_NUMBER_WORDS = {"no", "nr", "num", "number", "code", "key", "numéro", "número", "номер"}
_ENTITY_NAMES = {"customer", "client", "account", "kunde", "patient", "subject", "user", "invoice"}
# In one letter case, as in INVOICENO, nothing else shows where the last word starts.
_RUN_TOGETHER = re.compile(
    rf"\b({'|'.join(sorted(_ENTITY_NAMES))}|cust|member|employee|order|product|item|stock|store)"
    r"(id|no|num|key|name)\b|\B(number|(?<!zip)(?<!post)code)\b"
)


def name_words(name: str) -> list[str]:
    """Return the words of a column name in lower case: "CustomerID" has two."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return re.findall(r"[^\W_]+", _RUN_TOGETHER.sub(r"\1 \2\3", spaced))


def names_a_code(words: list[str]) -> bool:
    """Say whether a name marks a code, even if its values repeat."""
    return (
        not _CODE_WORDS.isdisjoint(words[-1:])
        or words[:1] == ["id"]
        or words[-2:] in (["zip", "code"], ["postal", "code"])
    )


def names_an_identity(words: list[str]) -> bool:
    """Say whether a name suggests that its text tells who or what a row is."""
    return words[-1:] in (["id"], ["uuid"], ["name"], ["email"])


def names_a_numbering(words: list[str]) -> bool:
    """Say whether a name marks a code, provided that its values look like one."""
    last = words[-1] if words else ""
    if words[-2:-1] == ["of"]:  # "lines of code"
        return False
    is_entity = len(words) == 1 and last in _ENTITY_NAMES
    return is_entity or last in _NUMBER_WORDS or last.endswith(("nummer", "nr"))
