import pytest

from aftershock.processes.runtime import interpreter


@pytest.fixture(autouse=True, params=["cached", "live"])
def machine(request, monkeypatch):
    """These models are small, so the machine for large ones would never see them."""
    if request.param == "live":
        monkeypatch.setattr(interpreter, "_MOST_CACHED", 0)
