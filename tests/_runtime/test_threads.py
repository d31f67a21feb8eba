"""The thread pool gives every band its turn, whether it is working or resting."""

import threading
import time

import pytest
from threadpoolctl import threadpool_info

from imagery._runtime import threads as _threads


@pytest.fixture(autouse=True)
def _three_threads(monkeypatch):
    monkeypatch.setenv("IMAGERY_THREADS", "3")


@pytest.mark.parametrize("resting", [False, True])
def test_bands_are_the_same_and_in_order(resting, monkeypatch):
    monkeypatch.setattr(_threads._pool, "rests_until", time.perf_counter() + 60 * resting)
    bands = _threads.run_bands(lambda start, stop: (start, stop, threading.get_ident()), 10, work=10**6)
    assert [band[:2] for band in bands] == [(0, 3), (3, 6), (6, 10)]
    assert (bands[-1][2] == threading.get_ident()) == resting


def test_a_pool_that_loses_time_rests(monkeypatch):
    monkeypatch.setattr(_threads._pool, "rests_until", 0.0)
    _threads.run_bands(lambda start, stop: time.sleep(0.05 * (start > 0)), 3)
    assert _threads._pool.rests_until > 0


def test_an_error_in_a_band_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        _threads.run_bands(lambda start, stop: 1 / (stop - 3), 3)


def test_blas_gets_its_threads_back():
    before = [library["num_threads"] for library in threadpool_info()]
    with _threads.serial_blas(), _threads.serial_blas():
        assert {library["num_threads"] for library in _threads._blas().info()} <= {1}
    assert [library["num_threads"] for library in threadpool_info()] == before
