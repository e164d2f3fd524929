import signal

import pytest
from hypothesis import HealthCheck, Phase, settings

from aftershock.processes.compiled.engine import _CompileListener


def pytest_addoption(parser):
    parser.addoption(
        "--long", action="store_true", help="Calibrate on 2,000 seeds, and try ten times the models."
    )
    parser.addoption("--no-shrink", action="store_true", help="Stop at the first failing example.")


def pytest_configure(config):
    # A script's background job inherits an ignored SIGINT, with which the tests of Ctrl-C would never end.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    # Whichever test came first would get the notice that kernels are compiling.
    _CompileListener.has_spoken = True
    # Derandomised: every run tries the same examples, so a statistical test fails for all or for none.
    settings.register_profile(
        "seeded",
        max_examples=1_000 if config.getoption("--long") else 100,
        phases=[Phase.explicit, Phase.generate] if config.getoption("--no-shrink") else list(Phase),
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    settings.load_profile("seeded")


@pytest.fixture
def long(request):
    return request.config.getoption("--long")
