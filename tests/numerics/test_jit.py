import numba
import pytest

from robcap.numerics.jit import jit


def twice(x):
    return 2 * x


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def comes_from_cache():
    loop = jit()(twice)
    assert loop(21) == 42
    return bool(loop.stats.cache_hits)


def truncated(data):
    return data[: len(data) // 2]


def zeroed_inside(data):
    middle = len(data) // 2
    return data[:middle] + bytes(64) + data[middle + 64 :]


@pytest.mark.parametrize("damage", [truncated, zeroed_inside])
@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_costs_one_compilation(cache, files, damage):
    assert not comes_from_cache()
    (file,) = cache.rglob(files)
    file.write_bytes(damage(file.read_bytes()))
    assert [comes_from_cache(), comes_from_cache()] == [False, True]


def test_a_cache_that_cannot_be_written_costs_a_compilation_each_time(cache):
    assert not comes_from_cache()
    (index,) = cache.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert [comes_from_cache(), comes_from_cache()] == [False, False]
