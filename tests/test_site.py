"""The tutorial works as it is written, and the manual builds into a site that needs no network."""

import re

from tests.test_manual import PAGES, commands


def test_the_tutorial(cli, tmp_path):
    page = PAGES["tutorial.md"]
    (tmp_path / "first.toml").write_text(re.search("```toml\n(.*?)```", page, re.S)[1])
    statuses, printed, _ = zip(*(cli(*words) for words in commands(page)), strict=True)
    assert set(statuses) == {0}
    sense, muse = (float(text.split()[1]) for text in printed if text.startswith("nrmse_dw"))
    assert 5 < sense / muse < 7
    assert printed[-1].startswith("holds")
    assert (tmp_path / "results/first/report.html").is_file()
