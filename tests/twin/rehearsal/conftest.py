import pytest

from tests.support import DN700
from twin.rehearsal.site_copy import SiteCopy
from twin.site import load_site


@pytest.fixture(scope="session")
def wired_dn700(tmp_path_factory):
    """With the sources that the simulator gives it."""
    return SiteCopy(load_site(DN700), tmp_path_factory.mktemp("wired") / "site.toml", scan=0.2).save()
