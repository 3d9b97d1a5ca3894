import os
import shutil

import numba
import pytest

from cpu_fallback.kernel_tools.threads import Workers
from tests.support import ROOT, python

pytestmark = pytest.mark.slow

PROBE = """
from cpu_fallback.kernel_tools.compiling import kernel
from cpu_fallback.inner import step

@kernel
def probe(value):
    return step(value)
"""
INNER = "from cpu_fallback.kernel_tools.compiling import inline\n\n@inline\ndef step(value):\n    return value + {}\n"
CALL = "from cpu_fallback.probe import probe; print(probe(10), sum(probe.stats.cache_hits.values()))"


@pytest.fixture
def install(tmp_path):
    """A copy of the package that cannot hold a cache, even for root, with a kernel that inlines a helper."""
    package = shutil.copytree(ROOT / "cpu_fallback", tmp_path / "cpu_fallback", ignore=lambda *_: ["__pycache__"])
    (package / "__pycache__").write_text("")
    (package / "probe.py").write_text(PROBE)
    (package / "inner.py").write_text(INNER.format(1))
    return package


def call(package, first=""):
    return python(first + CALL, cwd=package.parent, env=os.environ | {"NUMBA_CACHE_DIR": str(package.parent / "cache")})


def test_a_read_only_install_caches_and_a_changed_helper_is_compiled_again(install):
    assert [call(install), call(install)] == ["11 0", "11 1"]
    (install / "inner.py").write_text(INNER.format(2))
    assert call(install) == "12 0"


def test_a_damaged_cache_is_compiled_again(install):
    call(install)
    for pattern in ("*.nbc", "*.nbi"):
        for path in (install.parent / "cache").rglob(pattern):
            path.write_bytes(path.read_bytes()[:50])
        assert [call(install), call(install)] == ["11 0", "11 1"]


def test_the_cpu_backend_imports_nothing_from_the_library():
    assert python("import sys, cpu_fallback.backend; print('cetabu_gpu' in sys.modules)") == "False"


def test_stopped_workers_have_done_the_first_items():
    done = []
    with Workers(3) as workers:
        count = workers.each(10**6, lambda _, item: done.append(item), lambda: len(done) < 50)
    assert sorted(done) == list(range(count)) and 50 <= count < 10**6


def test_a_failure_in_any_worker_reaches_the_caller():
    with Workers(3) as workers, pytest.raises(ZeroDivisionError):
        workers.each(100, lambda _, item: 1 / (item - 70))


def test_a_cache_that_cannot_be_written_costs_only_a_compilation(install):
    """First no folder can be made. Then the disk is full, which a limit on a file's size stands for."""
    (install.parent / "cache").write_text("")
    no_home = f"import os; os.environ['XDG_CACHE_HOME'] = {str(install.parent / 'cache')!r}; "
    assert [call(install, no_home), call(install, no_home)] == ["11 0", "11 0"]
    (install.parent / "cache").unlink()
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    assert [call(install, full), call(install), call(install, full)] == ["11 0", "11 0", "11 1"]


def test_a_cache_of_another_numba_is_compiled_again(install):
    assert call(install, "import numba; numba.__version__ = '0.1.0'; ") == "11 0"
    (theirs,) = (install.parent / "cache" / "cetabu").iterdir()
    shutil.copytree(theirs, str(theirs).replace("0.1.0", numba.__version__))
    assert [call(install), call(install)] == ["11 0", "11 1"]


def test_numbas_own_cache_serves_where_its_internals_have_changed(install):
    moved = "import numba.core.caching as caching; del caching.CompileResultCacheImpl; "
    assert [call(install, moved), call(install, moved)] == ["11 0", "11 1"]
