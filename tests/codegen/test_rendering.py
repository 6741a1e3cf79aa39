"""What holds for the source of every template."""

import jinja2
import pytest

from latticewave.codegen import rendering


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("for i in x:\nreturn 0", "for i in x:\n    pass\nreturn 0"),
        ("if a:\n    while b:\nelse:", "if a:\n    while b:\n        pass\nelse:\n    pass"),
        ("def f():\n    # nothing\n\ng = 1", "def f():\n    pass\n    # nothing\n\ng = 1"),
        ("if a:\n\n    # why\n    b()\nformat = {\n    1:\n    2}", None),
    ],
)
def test_no_block_is_left_empty(text, expected, monkeypatch):
    environment = jinja2.Environment(loader=jinja2.DictLoader({"sample.py.j2": text}))
    monkeypatch.setattr(rendering, "_environment", lambda: environment)
    assert rendering.render("sample") == (expected or text)
