"""Runs the manual's commands that need nothing of the user's own, and checks its links."""

import re
import shlex

import pytest

from commands import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def commands_of(page):
    blocks = re.findall(r"```sh\n(.*?)```", page.read_text().replace("\\\n", " "), re.DOTALL)
    lines = (shlex.split(line, comments=True) for block in blocks for line in block.splitlines())
    return [words[1:] for words in lines if words[:1] == ["tools/run"]]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands_of(page)], ids=lambda page: page.name
)
def test_each_command_works_or_lacks_only_the_users_own_file(page, tmp_path):
    for words in commands_of(page):
        # A radio's name is replaced, so that nothing is opened.
        result = run(
            *(re.sub(r"^(\w+=)?(rtlsdr|uhd|zmq):.*", r"\1absent", word) for word in words),
            cwd=tmp_path,
        )
        lacking = re.search("No such file|not a setting of a recording", result.stderr)
        assert result.returncode == 0 or lacking, (words, result.stderr)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_leads_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ]
