"""`make reference`."""

from thetawatt.config.reference import json_schema

from . import DOCS, NAMES, fresh, path_of

for name in NAMES:
    path_of(name).write_text(fresh(name), "utf-8")
(DOCS / "site.schema.json").write_text(json_schema(), "utf-8")
