"""Passwords and tokens, which a site file may hold or point to."""

import os
from typing import Any, Self

from pydantic import SecretStr, model_validator

from .base import Section
from .errors import InputError
from .fields import SitePath

_MAX_SECRET_BYTES = 65_536


class Secret(Section):
    """A password or token: plain text, `{env: NAME}` or `{file: PATH}`."""

    value: SecretStr | None = None
    """The secret itself."""
    env: str | None = None
    """The environment variable that holds it."""
    file: SitePath | None = None
    """The file that holds it."""

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, data: Any) -> Any:
        return {"value": str(data)} if isinstance(data, str | int | float) else data

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if [self.value, self.env, self.file].count(None) != 2:
            raise ValueError("give the secret as text, as {env: NAME} or as {file: PATH}")
        return self

    def reveal(self, key: str) -> str:
        """The secret's text. `key` is its place in the site file, for the error."""
        if self.value is not None:
            return self.value.get_secret_value()
        if self.file is not None:
            try:
                with self.file.open(encoding="utf-8-sig") as file:
                    return file.read(_MAX_SECRET_BYTES).strip()
            except (OSError, UnicodeError):
                raise InputError(
                    f"{key}: cannot read {self.file}; save the secret there as UTF-8 text"
                ) from None
        text = os.environ.get(self.env or "", "").strip()
        if text not in ("", "..."):  # the dots of our own advice must not become a password
            return text
        raise InputError(
            f"{key}: the environment variable {self.env} is not set; run `export {self.env}=...` "
            "with the secret in place of the dots, or for a service put it in secrets.env"
        )
