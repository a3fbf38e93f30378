"""Small pieces of the sentences in messages."""

from collections.abc import Iterable


def quoted(text: str) -> str:
    """Return `text` in quotes, cut short and free of control characters."""
    return repr(text if len(text) <= 50 else text[:47] + "...")


def plural(noun: str, count: int) -> str:
    """Return the form of a regular noun that goes with this count."""
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """Return a phrase such as "1 row" or "2,500 rows"."""
    return f"{count:,} {plural(noun, count)}"


def first_few(items: Iterable[object], most: int = 5, separator: str = ", ") -> str:
    """Return a list that ends in an ellipsis if there are more items than it shows."""
    texts = [str(item) for item in items]
    if len(texts) > most:
        texts[most:] = ["..."]
    return separator.join(texts)
