import pytest

from grazelab import InputError
from grazelab.core.outputs import check_folder, check_output, writing


def test_refusals(tmp_path):
    kept = tmp_path / "kept.csv"
    kept.write_text("old")
    for attempt, words in (
        (lambda: check_output(kept, force=False), "exists already"),
        (lambda: check_output(tmp_path, force=True), "is a folder"),
        (lambda: check_output(kept / "inside.csv", force=False), "cannot be written"),
        (lambda: check_output(tmp_path / "new.csv", force=False, size=1e18), "MB free"),
        (lambda: check_output(tmp_path / "new.txt", force=False, suffixes=[".csv"]), "must end in .csv"),
        (lambda: check_folder(tmp_path, force=False), "not empty"),
        (lambda: check_folder(kept, force=True), "is a file"),
    ):
        with pytest.raises(InputError, match=words):
            attempt()
    assert list(tmp_path.iterdir()) == [kept]


def test_a_failed_write_keeps_the_old_file(tmp_path):
    kept = tmp_path / "kept.csv"
    kept.write_text("old")

    def write_half():
        with writing(kept) as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
