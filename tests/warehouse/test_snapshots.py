"""Snapshots are exact copies of the master, made by reflink where the file system allows."""

import errno
import fcntl
import os
import shutil
import sys

import pytest

from credcore_warehouse.storage import snapshot

pytestmark = pytest.mark.slow


@pytest.mark.skipif(sys.platform != "linux", reason="reflinks are used only on Linux")
@pytest.mark.parametrize("has_reflinks", [True, False])
def test_a_file_is_copied_in_full_only_if_a_reflink_fails(tmp_path, monkeypatch, has_reflinks):
    def reflink(target, _request, source):
        if not has_reflinks:
            raise OSError(errno.EOPNOTSUPP, "no reflinks")
        target.write(os.read(source, 100))

    monkeypatch.setattr(fcntl, "ioctl", reflink)
    if has_reflinks:
        monkeypatch.delattr(shutil, "copyfile")
    (tmp_path / "master").write_bytes(b"results")
    snapshot.copy_file(tmp_path / "master", tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == b"results"


def test_publishing_never_needs_more_than_three_snapshots_at_once(book, monkeypatch):
    counts = []

    def counting_copy(source, target):
        counts.append(len(list(target.parents[1].iterdir())))
        shutil.copyfile(source, target)

    book.credcore("note", "first")
    monkeypatch.setattr(snapshot, "copy_file", counting_copy)
    book.credcore("note", "second")
    assert counts == [3, 3]
