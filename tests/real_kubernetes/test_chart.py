import pytest
import yaml

from tests.real_kubernetes.cluster import objects, render
from thetawatt.config.loader import load_site

COMMON = {
    "timezone": "Europe/Berlin",
    "battery": {"capacity_kwh": 9, "max_charge_kw": 5, "max_discharge_kw": 5},
    "prices": {"published_at": "13:00"},
}
FULL = {
    "common": COMMON,
    "sites": {"barn": {"battery": {"capacity_kwh": 20}}, "7": {}},
    "files": {"mine.yaml": "a: '{{ b }}'\n"},
    "secrets": ["tibber"],
    "replicas": 3,
    "state": {"storageClassName": "nfs"},
}


@pytest.mark.parametrize("values", [{}, FULL])
def test_the_api_server_takes_it_under_the_restricted_profile(cluster, values):
    manifest = render(**values).stdout
    cluster.apply(manifest, "--dry-run=server")
    lax = manifest.replace("allowPrivilegeEscalation: false", "allowPrivilegeEscalation: true")
    assert "PodSecurity" in cluster.apply(lax, "--dry-run=server", check=False).stderr


def test_its_site_files_load(cluster, tmp_path):
    files = objects(render(**FULL).stdout)["ConfigMap"]["data"]
    assert files.pop("mine.yaml") == FULL["files"]["mine.yaml"]
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    sites = map(load_site, tmp_path.iterdir())
    assert {site.name: site.battery.capacity_kwh for site in sites} == {"barn": 20, "7": 9}


def test_one_more_pod_takes_a_fair_share_and_no_other_site_moves(cluster):
    def pods(replicas):
        sites = {f"site-{number}": {} for number in range(400)}
        found = objects(render(sites=sites, replicas=replicas).stdout)
        template = yaml.dump(found["StatefulSet"]["spec"]["template"])
        return dict(key.split(".")[1::-1] for key in found["ConfigMap"]["data"]), template

    (three, before), (four, after) = pods(3), pods(4)
    moved = [pod for site, pod in four.items() if pod != three[site]]
    assert set(moved) == {"thetawatt-3"}
    assert 75 < len(moved) < 125
    assert before == after  # so no pod restarts


@pytest.mark.parametrize("values", [{"replica": 2}, {"sites": {"a.b": {}}}, {"leaseSeconds": 1}])
def test_bad_values_are_refused(cluster, values):
    assert render(check=False, **values).returncode
