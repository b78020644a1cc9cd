"""How a notebook, written for JupyterLab, becomes a page of the book."""

import matplotlib.pyplot as plt
import pytest
from cases import ROOT
from nbformat import v4

import posreg.notebook
from tools.api_links import documented_name
from tools.book import gather
from tools.pages import book_page


def page(*cells):
    cells = [v4.new_markdown_cell(cell) if isinstance(cell, str) else cell for cell in cells]
    return book_page(v4.new_notebook(cells=cells), "demo").cells


def test_an_equation_is_labelled_and_only_prose_refers_to_it():
    equation, prose = page("$$x = 1 \\tag{1}$$", "By (1), not $g (2)$, `g (2)`, g(2) or (1959).")
    assert equation.source == "$$x = 1$$ (demo-1)"
    assert prose.source == "By {eq}`demo-1`, not $g (2)$, `g (2)`, g(2) or (1959)."


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("$$x \\tag{2}$$", "must number its equations"),
        ("$$x \\tag{1}$$ See (3).", r"equation \(3\)"),
    ],
)
def test_a_wrong_equation_number_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        page(text)


def test_a_shown_figure_gets_its_caption_and_its_code_is_folded(monkeypatch):
    outputs = []

    def record(shown, raw=False, metadata=None):
        data, metadata = (shown, metadata) if raw else shown._repr_mimebundle_()
        outputs.append(v4.new_output("display_data", data, metadata=metadata))

    monkeypatch.setattr(posreg.notebook, "display", record)
    monkeypatch.delenv("POSREG_FIGURES", raising=False)
    plt.plot([0, 1])
    posreg.notebook.show("line", 'A "line". It is $t$')
    (cell,) = page(v4.new_code_cell("show()", outputs=outputs))
    assert cell.metadata.tags == ["hide-input"]
    assert cell.outputs[0].data["text/html"].startswith('<figure><img alt="A &quot;line&quot;" ')
    assert '**Figure.** A "line". It is $t$.' in cell.outputs[1].data["text/markdown"]


def test_a_figure_with_no_caption_is_refused():
    bare = v4.new_output("display_data", {"image/png": ""})
    with pytest.raises(ValueError, match="no caption"):
        page(v4.new_code_cell("plt.show()", outputs=[bare]))


def test_a_solutions_words_and_code_share_one_fold():
    tagged = {"tags": ["solution"], "jupyter": {"source_hidden": True}}
    words = "<details><summary>Solution</summary>\n\nBecause.\n\n</details>"
    cells = page(
        v4.new_markdown_cell(words, metadata=tagged), v4.new_code_cell("1", metadata=tagged)
    )
    assert [cell.source.strip() for cell in cells] == [
        "<details><summary>Solution</summary>",
        "Because.",
        "1",
        "</details>",
    ]
    assert "hide-input" not in cells[2].metadata.tags


@pytest.mark.parametrize(
    ("code", "name"),
    [
        ("posreg.fit", "posreg.fit"),
        ("fit(data, x='age')", "posreg.fit"),
        ("paper.weights", "posreg.paper.weights"),
        ("weights", None),
        ("fit=True", None),
    ],
)
def test_names_of_the_api_are_recognised(code, name):
    assert documented_name(code, {"posreg.fit", "posreg.paper.weights"}) == name


def test_a_page_left_out_of_the_contents_is_refused(tmp_path):
    (tmp_path / "stray.md").write_text("# Stray")
    with pytest.raises(ValueError, match=r"add the line stray to docs/contents\.txt"):
        gather(ROOT, tmp_path)
