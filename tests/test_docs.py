import re
from pathlib import Path

import jax
import pytest

ROOT = Path(__file__).parents[1]
PAGES = {
    page: page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def run_page(page):
    names = {"__name__": "page"}
    exec(compile("\n".join(BLOCK.findall(PAGES[page])), str(page), "exec"), names)
    return names


@pytest.mark.slow
@pytest.mark.filterwarnings("error::cartjax.ConvergenceWarning", "error::cartjax.DataWarning")
@pytest.mark.parametrize(
    "page",
    # tests/core/processes runs the code of processes.md, and checks what it finds.
    [page for page, text in PAGES.items() if BLOCK.search(text) and page.stem != "processes"],
    ids=lambda page: page.name,
)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(page)


@pytest.mark.slow
def test_the_readme_s_study_gives_a_slope_for_each_series():
    """Compiling it takes minutes, and tests/examples runs one like it."""
    names = {}
    exec(BLOCK.findall(PAGES[ROOT / "README.md"])[0], names)
    assert jax.eval_shape(names["slopes"], jax.random.key(0)).shape == (1000,)


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", PAGES[page], re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", PAGES[page]):
        target = (page.parent / path).resolve() if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (path, anchor)
