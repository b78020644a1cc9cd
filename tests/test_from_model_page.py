import re

from cases import ROOT


def test_the_examples_print_what_the_page_says(capsys):
    page, names = (ROOT / "docs" / "fitted-models.md").read_text(encoding="utf-8"), {}
    examples = re.findall(r"```python\n(.*?)```\s*```text\n(.*?)```", page, re.DOTALL)
    assert len(examples) == page.count("```python")
    for code, printed in examples:
        exec(code, names)
        assert capsys.readouterr().out == printed
