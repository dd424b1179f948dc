import os

import pytest

from cbtamp_ros import InputError
from cbtamp_ros.model.files import write_atomically


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    target = tmp_path / "plan.json"
    write_atomically(target, "old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(target, "new")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("plan.json", "old")]


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "latest").symlink_to(tmp_path / "real")
    write_atomically(tmp_path / "latest", "text")
    assert (tmp_path / "latest").is_symlink()
    assert (tmp_path / "real").read_text() == "text"
