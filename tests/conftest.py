import gc
import os
import signal
from importlib.util import find_spec
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

# torch's threads wait for each other when tests run side by side, for minutes in all.
os.environ["OMP_NUM_THREADS"] = "1"
matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,  # The first example compiles the kernels.
    max_examples=100,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Skip the docstrings' examples that need an optional package which is missing."""
    signs = {"rdkit": "read_molecules(", "topomodelx": "from topomodelx"}
    missing = {package: sign for package, sign in signs.items() if not find_spec(package)}
    for item in items:
        examples = item.dtest.examples if isinstance(item, pytest.DoctestItem) else []
        for package, sign in missing.items():
            if any(sign in each.source for each in examples):
                item.add_marker(pytest.mark.skip(reason=f"needs {package}"))


def pytest_collection_finish():
    # Otherwise each full collection of garbage goes through torch and its like, for 0.4 s.
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    os.environ["RACCOON_TOPO_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def seeded_torch():
    import torch  # Only now, since it reads OMP_NUM_THREADS on import.

    torch.manual_seed(0)


@pytest.fixture(scope="session")
def data_root():
    root = os.environ.get("RACCOON_TOPO_DATA")
    if not root:
        pytest.skip("set RACCOON_TOPO_DATA to a folder of datasets; see docs/architecture.md")
    return Path(root).resolve()


@pytest.fixture
def dask_client():
    """Two workers on threads of this process, which talk over the loopback."""
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, processes=False, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def trained(monkeypatch):
    """The places that an ablation trains in this process."""
    from raccoon_topo.ablation.training import executors

    places, train = [], executors.train
    monkeypatch.setattr(executors, "train", lambda job: places.append(job.place) or train(job))
    return places


@pytest.fixture
def ctrl_c():
    """A function that presses Ctrl-C, even where the tests were started with it ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)
