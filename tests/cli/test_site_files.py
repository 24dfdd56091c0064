from contextlib import nullcontext, suppress

import pytest

from tests.system.processes import write_site
from thetawatt.cli.service.site_files import SiteFiles
from thetawatt.config.errors import InputError


@pytest.mark.parametrize(
    ("name", "restarts"),
    [("site.yaml", True), ("mine.yaml", True), ("token", True), ("site.csv", False)],
)
def test_a_site_is_new_if_a_file_that_it_reads_only_once_has_changed(tmp_path, name, restarts):
    for each in "mine.yaml", "token", "site.csv":
        (tmp_path / each).write_text("old")
    path = write_site(
        tmp_path,
        inverter={"profile": "mine.yaml", "host": "127.0.0.1"},
        mqtt={"username": "a", "password": {"file": "token"}},
        forecast={"file": "site.csv"},
    )
    files, changing = SiteFiles([path], may_be_none=False), tmp_path / name
    before = files.load(nullcontext)[path]
    changing.write_text(changing.read_text())
    assert files.load(nullcontext)[path] is before
    changing.write_text(changing.read_text() + "\n")
    assert [files.are_settled(), files.are_settled(), files.have_changed] == [False, True, restarts]
    assert (files.load(nullcontext)[path] is not before) == restarts
    assert not files.have_changed


def test_a_file_that_turns_bad_keeps_its_settings_and_one_that_goes_does_not(tmp_path):
    path, files = write_site(tmp_path), SiteFiles([tmp_path / "*.yaml"], may_be_none=True)
    before = files.load(nullcontext)
    path.write_text("battery: [")
    assert files.load(lambda _: suppress(InputError))[path] is before[path]
    path.unlink()
    assert files.load(nullcontext) == {}
    with pytest.raises(InputError, match=r"\*\.yaml"):
        SiteFiles([tmp_path / "*.yaml"], may_be_none=False).load(nullcontext)
