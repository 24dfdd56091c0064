"""The section that a source file gives itself in the site file, made from its `settings`."""

import re
from functools import cache, partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import AfterValidator, Field, WithJsonSchema, create_model

from ..addresses import BaseUrl
from ..base import Section
from ..fields import Money, SitePath
from ..price_sources import built_in
from ..secret import Secret

if TYPE_CHECKING:
    from .source_file import Setting, SourceFile

# Stored prices are found by a section's repr, which starts with its class's name.
_CLASS_NAMES = {"nordpool": "NordPool", "energi_data_service": "EnergiData"}


class ServiceSettings(Section):
    """The base of those sections."""

    file: ClassVar["SourceFile"]
    if TYPE_CHECKING:
        base_url: str | None

    def texts(self) -> dict[str, str]:
        """What stands for each setting in the file's placeholders. Secrets are left out."""
        texts = {}
        for name, setting in self.file.settings.items():
            value = getattr(self, name)
            if isinstance(value, bool):
                texts[name] = setting.choices.get(str(value).lower(), str(value).lower())
            elif not isinstance(value, Secret):
                texts[name] = "" if value is None else str(value)
        return texts

    def currency_code(self) -> str | None:
        code = self.file.currency
        return self.texts()[code[2:-1]] if code and code.startswith("${") else code


class OwnSource(Section):
    """Your own [source file](../contribute.md#a-price-service), with its settings beside `path`."""

    path: SitePath
    """The file."""


@cache
def built_in_model(name: str) -> type[ServiceSettings]:
    return settings_model(built_in(name), _CLASS_NAMES.get(name, name.title().replace("_", "")))


def settings_model(file: "SourceFile", name: str, **more: Any) -> type[ServiceSettings]:
    fields: dict[str, Any] = more | {key: _field(setting) for key, setting in file.settings.items()}
    address = None if "${" in file.address else file.address
    fields["base_url"] = BaseUrl | None, Field(address, description="The service's address.")
    model = create_model(
        f"{name}Source", __base__=ServiceSettings, __doc__=f"{file.title}. {file.gives}", **fields
    )
    model.file = file
    return model


def _field(setting: "Setting") -> tuple[Any, Any]:
    names = list(setting.choices)
    is_closed = names and not setting.pattern and names == list(setting.choices.values())
    schema: dict[str, Any] = {"enum": names} if is_closed else {"examples": names} if names else {}
    text = Annotated[
        str, AfterValidator(partial(_checked, setting)), WithJsonSchema({"type": "string"} | schema)
    ]
    kind: Any = {"secret": Secret, "price": Money, "flag": bool}.get(setting.kind, text)
    if setting.is_required:
        return kind, Field(description=setting.about)
    return kind | None, Field(setting.default, description=setting.about, validate_default=True)


def _bare(text: str) -> str:
    return re.sub(r"[-_\s]", "", text).casefold()


def _checked(setting: "Setting", text: str) -> str:
    """A choice however it is spelt, or else text of the setting's pattern."""
    for name, sent in setting.choices.items():
        if _bare(text) in (_bare(name), _bare(sent)):
            return sent
    pattern = setting.pattern or (None if setting.choices else r"[\w-]{1,64}")
    text = text.upper() if setting.upper else text
    if pattern and re.fullmatch(pattern, text) and (setting.pattern or text.isascii()):
        return text
    choices = [f"one of {', '.join(setting.choices)}"] if setting.choices else []
    raise ValueError(f"must be {' or '.join([setting.looks_like] * bool(pattern) + choices)}")
