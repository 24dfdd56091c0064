"""Tests against Kubernetes' own API server, which only `make test-kubernetes` runs."""

import shutil
import socket

import pytest

from tests.real_kubernetes.cluster import PROGRAMS, Cluster


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    if [name for _, name in socket.if_nameindex()] != ["lo"] or not all(
        map(shutil.which, PROGRAMS)
    ):
        pytest.skip(f"`make test-kubernetes` runs these, with {', '.join(PROGRAMS)} on the PATH")
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster
