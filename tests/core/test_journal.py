"""The journalled file against a model of it: a bytearray that is copied at each commit."""

import errno
import io

import numpy as np
import pytest

from grazelab.core.store import journal


def content(path):
    with io.FileIO(path) as disk:
        view = journal.View(disk)
        size = view.seek(0, 2)
        view.seek(0)
        return view.read(size)


def scribble(file, model, stream):
    for _ in range(stream.integers(1, 5)):
        start, data = stream.integers(len(model) + 1), stream.bytes(stream.integers(1, 9000))
        file.seek(start)
        file.write(data)
        model[start : start + len(data)] = data
    if stream.random() < 0.3:
        del model[file.truncate(stream.integers(len(model) // 2, len(model))) :]
    file.seek(0)
    assert file.read(len(model)) == model


def test_a_file_cut_off_in_any_write_is_as_before_or_after_the_commit(tmp_path, monkeypatch):
    path, copy, stream = tmp_path / "file", tmp_path / "copy", np.random.default_rng(0)
    model, images, write = bytearray(), [], journal._write

    def in_two_halves(disk, start, data):
        for offset, half in ((0, data[: len(data) // 2]), (len(data) // 2, data[len(data) // 2 :])):
            write(disk, start + offset, half)
            images.append(path.read_bytes())

    with io.FileIO(path, "x+") as disk:
        file = journal.Journalled(disk)
        for _ in range(15):
            before = bytes(model)
            with monkeypatch.context() as patch:
                patch.setattr(journal, "_write", in_two_halves)
                scribble(file, model, stream)
                file.commit()
            assert path.read_bytes() == model
            for image in images:
                copy.write_bytes(image)
                seen = content(copy)
                assert seen == model or seen.startswith(before)
                with io.FileIO(copy, "r+") as other:
                    journal.Journalled(other)
                assert copy.read_bytes() == seen
            images.clear()


def test_after_a_failed_write_the_writer_still_sees_its_own_data_and_cannot_commit(tmp_path, monkeypatch):
    def full(disk, start, data):
        if len(data):
            raise OSError(errno.ENOSPC, "No space left on device")

    path, stream = tmp_path / "file", np.random.default_rng(1)
    path.write_bytes(before := stream.bytes(10_000))
    with io.FileIO(path, "r+") as disk:
        file, model = journal.Journalled(disk), bytearray(before)
        scribble(file, model, stream)
        monkeypatch.setattr(journal, "_write", full)
        for _ in range(20):
            scribble(file, model, stream)
        with pytest.raises(OSError, match="No space"):
            file.commit()
    assert content(path).startswith(before)


def test_a_reader_learns_of_a_commit_but_not_of_what_is_uncommitted(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(b"old")
    with io.FileIO(path, "r+") as disk, io.FileIO(path) as other:
        file, view = journal.Journalled(disk), journal.View(other)
        file.write(b"new and more")
        assert view.read(3) == b"old"
        assert view.is_current()
        file.commit()
        assert not view.is_current()
