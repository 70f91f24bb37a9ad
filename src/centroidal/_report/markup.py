"""HTML built as a tree, so that text can never become markup."""

from importlib.resources import files
from xml.etree.ElementTree import Element, tostring

from centroidal._drawing.style import printable

# The browser itself then refuses scripts and any outside request.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def tag(element: str, /, *children: Element | str | None, **attributes: str) -> Element:
    """Return an element. Children that are None are left out; write ``class_`` for "class"."""
    names = (name.rstrip("_").replace("_", "-") for name in attributes)
    node = Element(element, dict(zip(names, map(printable, attributes.values()), strict=True)))
    for child in children:
        if isinstance(child, Element):
            node.append(child)
        elif child and len(node):
            node[-1].tail = (node[-1].tail or "") + printable(child)
        elif child:
            node.text = (node.text or "") + printable(child)
    return node


def document(title: str, content: Element) -> str:
    """Return a whole page that needs no other file."""
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("link", rel="icon", href="data:,"),
        tag("title", title),
        tag("style", files("centroidal._report").joinpath("page.css").read_text("utf-8")),
    )
    page = tag("html", head, tag("body", content), lang="en")
    return f"<!doctype html>\n{tostring(page, encoding='unicode', method='html')}\n"
