"""Files are replaced whole, by any number of writers."""

import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest
from scipy import stats

import splitting as sp
from splitting._runtime import atomic

RECORDS = [
    sp.NonStrictWalks(sp.DistributionModel(stats.norm()), n, rng=0).run(above=3) for n in (50, 900)
]


@pytest.fixture
def path(tmp_path):
    RECORDS[0].save(tmp_path / "record.npz")
    return tmp_path / "record.npz"


def test_two_writers_never_publish_a_damaged_file(path):
    def save_and_load(record):
        record.save(path)
        return sp.WalkRecord.load(path).n_walks

    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(save_and_load, RECORDS * 60)) <= {50, 900}
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_saving_keeps_the_mode_and_syncs_the_folder(path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file).st_mode))
    path.chmod(0o600)
    RECORDS[1].save(path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert list(map(stat.S_ISDIR, synced)) == [False, True]


def test_a_rename_that_windows_refuses_is_tried_again(path, monkeypatch):
    refusals, replace = [PermissionError()] * 2, os.replace

    def reluctant(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", reluctant)
    monkeypatch.setattr(atomic, "_WINDOWS", True)
    RECORDS[1].save(path)
    assert sp.WalkRecord.load(path).n_walks == 900
