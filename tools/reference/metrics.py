"""The metrics that a site with every kind of device serves, and the alert rules."""

import re
from collections.abc import Iterator

import yaml

from tests.adapters.monitor.fakes import Watched, with_devices
from thetawatt.adapters.monitor.metrics import _LABELLED, exposition

from . import DOCS
from .markdown import bullets, code


def parts() -> Iterator[str]:
    text = "".join(exposition({"home": with_devices(Watched()).monitor}))
    labels = {f"thetawatt_{each.name}": each.label for each in _LABELLED}
    lines = []
    for name, about, kind in re.findall(r"# HELP (\w+) (.*)\n# TYPE \w+ (\w+)", text):
        line = f"`{name}`: {about}" + " A histogram." * (kind == "histogram")
        pairs = re.findall(rf'(?m)^{name}{{(?:site="home",)?(?!site)(\w+)="(\w+)"', text)
        if pairs and pairs[0][0] != "device":
            line += f" By `{pairs[0][0]}`: {code(value for _, value in pairs)}."
        elif name in labels:
            line += f" By `{labels[name]}`."
        lines.append(line)
    yield bullets(lines)
    rules = yaml.safe_load((DOCS.parent / "deploy/prometheus/alerts.yml").read_text("utf-8"))
    alerts = [rule["alert"] for group in rules["groups"] for rule in group["rules"]]
    yield f"The alerts are {code(alerts)}."
