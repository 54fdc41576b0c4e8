import inspect
import subprocess
import sys

from models.transient import warm_up
from models.transient.kernel import loading
from tests.support import ROOT


def test_a_kernel_that_is_kept_runs_without_numba():
    warm_up()
    script = "import sys; from models.transient import warm_up; warm_up(); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=False).returncode == 0


def test_an_edit_to_any_compiled_module_changes_the_caches_key(monkeypatch):
    name, source = loading.cache_name(), inspect.getsource
    monkeypatch.setattr(inspect, "getsource", lambda each: source(each) + "#" * (each.__name__ == "models.friction"))
    assert loading.cache_name() != name


def test_it_is_built_once_and_again_if_the_file_is_damaged(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "new"))
    assert loading.cached("kernel.o", lambda: b"first") == b"first"
    assert loading.cached("kernel.o", lambda: b"second") == b"first"
    path = tmp_path / "new" / "kernel.o"
    path.write_bytes(path.read_bytes()[:-1])
    assert loading.cached("kernel.o", lambda: b"third") == b"third"


def test_it_runs_where_no_cache_can_be_written(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file" / "under"))
    assert loading.cached("kernel.o", lambda: b"code") == b"code"
