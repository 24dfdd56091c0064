"""etcd and the API server, with a namespace that enforces the restricted Pod Security profile."""

import secrets
import subprocess
from contextlib import ExitStack
from pathlib import Path

import yaml

from tests.system.processes import wait_until

PROGRAMS = ("etcd", "kube-apiserver", "kubectl", "helm", "openssl")
NAMESPACE, API_PORT, SERVICE_IP = "fleet", 6443, "10.96.0.1"
_CHART = Path(__file__).parents[2] / "deploy/helm"


def run(*command, text=None, check=True):
    done = subprocess.run(list(map(str, command)), input=text, capture_output=True, text=True)
    assert done.returncode == 0 or not check, done.stderr
    return done


def render(check=True, **values):
    flags = "--namespace", NAMESPACE, "--values", "-"
    return run("helm", "template", "thetawatt", _CHART, *flags, text=yaml.dump(values), check=check)


def objects(manifest):
    return {each["kind"]: each for each in yaml.safe_load_all(manifest) if each}


class Cluster(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.ca_file = folder / "apiserver.crt"
        self._folder, self._token = folder, secrets.token_hex(16)

    def __enter__(self):
        folder = self._folder
        (folder / "tokens.csv").write_text(f"{self._token},admin,1,system:masters\n")
        run("openssl", "genrsa", "-out", folder / "accounts.key", 2048)
        self._start("etcd", data_dir=folder / "etcd")
        self._start(
            "kube-apiserver",
            etcd_servers="http://127.0.0.1:2379",
            cert_dir=folder,
            token_auth_file=folder / "tokens.csv",
            authorization_mode="RBAC",
            service_cluster_ip_range=f"{SERVICE_IP}/24",
            service_account_issuer="https://kubernetes.default.svc",
            service_account_key_file=folder / "accounts.key",
            service_account_signing_key_file=folder / "accounts.key",
            endpoint_reconciler_type="none",
            bind_address="127.0.0.1",
            advertise_address="127.0.0.1",
        )
        wait_until(lambda: self.kubectl("get", "--raw=/readyz", check=False).returncode == 0)
        self.kubectl("create", "namespace", NAMESPACE)
        labels = (f"pod-security.kubernetes.io/{mode}=restricted" for mode in ("enforce", "warn"))
        self.kubectl("label", "namespace", NAMESPACE, *labels)
        return self

    def kubectl(self, *arguments, **how):
        flags = _flags(
            server=f"https://127.0.0.1:{API_PORT}",
            certificate_authority=self.ca_file,
            token=self._token,
            namespace=NAMESPACE,
            kubeconfig="/dev/null",
            cache_dir=self._folder / "cache",
        )
        return run("kubectl", *flags, *arguments, **how)

    def apply(self, manifest, *flags, check=True):
        return self.kubectl(
            "apply", "--warnings-as-errors", *flags, "-f-", text=manifest, check=check
        )

    def _start(self, program, **flags):
        log = self.enter_context((self._folder / f"{program}.log").open("w"))
        process = subprocess.Popen([program, *_flags(**flags)], stdout=log, stderr=log)
        self.callback(process.wait)
        self.callback(process.kill)


def _flags(**flags):
    return [f"--{name.replace('_', '-')}={value}" for name, value in flags.items()]
