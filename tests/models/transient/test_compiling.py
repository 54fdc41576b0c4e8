import inspect

import numba.core.caching

from models.transient import Action, Event, Simulation, predict, warm_up
from models.transient.kernel import compiling, stepping
from tests.models.lines import station
from tests.models.transient.waves import line


def test_one_compiled_kernel_serves_all_and_releases_the_gil():
    warm_up()
    tracker = Simulation(line(stations=(station(),)), driven=["outlet.pressure"])
    tracker.follow([[5e5]], 2)
    predict(tracker, [Event(Action.TRIP, "A.P1")], 20)
    assert len(stepping.run.signatures) == 1
    assert stepping.run.targetoptions["nogil"]


def test_an_edit_to_any_compiled_module_changes_the_caches_key(monkeypatch):
    (key,) = (cell.cell_contents for cell in stepping.run.py_func.__closure__)
    assert compiling.source_digest() == key
    source = inspect.getsource
    monkeypatch.setattr(inspect, "getsource", lambda each: source(each) + "#" * (each.__name__ == "models.friction"))
    assert compiling.source_digest() != key


def test_it_runs_where_no_cache_can_be_written(monkeypatch):
    def read_only(self):
        raise PermissionError("read-only file system")

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", read_only)
    monkeypatch.setattr(compiling, "_modules", set())
    twice = compiling.entry_point(lambda x: 2 * x)
    assert twice(21) == 42
    assert twice.stats.cache_path is None
