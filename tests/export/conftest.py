import subprocess

import pytest

from export.masters import HEADERS, HOST


@pytest.fixture(scope="session")
def host(tmp_path_factory):
    path = tmp_path_factory.mktemp("host") / "host"
    subprocess.run(["cc", HEADERS, HOST, "-o", path, "-ldl"], check=True)
    return path
