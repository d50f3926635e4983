import multiprocessing
import shutil

import pytest

from warehouse.faults.commands import RUN, credcore


@pytest.fixture(scope="session")
def one_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults") / "warehouse"
    credcore(folder, *RUN)
    return folder


@pytest.fixture
def warehouse(one_run, tmp_path):
    """Yield the folder of a warehouse that has run 1 of the small panel."""
    already = set(multiprocessing.active_children())
    yield shutil.copytree(one_run, tmp_path / "warehouse", symlinks=True)
    for process in set(multiprocessing.active_children()) - already:
        process.kill()
    shutil.rmtree(tmp_path, ignore_errors=True)
