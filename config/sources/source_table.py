"""The manual's table of price services, made from their files."""

from ..price_sources import built_in, source_names
from .source_file import SourceFile

_INTRODUCTION = """\
# Price sources

<!-- Generated from config/price_sources by `make reference`. -->

Each name is a key of `prices.import` or `prices.export`, as in `import: {omie: {area: PT}}`, or
`import: {pvpc: {}}` where it needs no settings. [Tariffs](tariffs.md) has the fees to add. For a
service that is not here, write a [source file](source-files.md).

"Spot" is the wholesale price, without fees or tax. Where import and export differ, `export:
{same_source: true}` takes the export price. History is what a [backtest](backtest.md) can fetch.

**None has been called live.** Each is tested on a local stand-in. "Founded on" says what the
request and the stand-in were written from; recorded replies are the strongest. Times of publication
and limits of calls are cautious choices where a service states none.

| Source | Where | Gives | Currency | History | Founded on |
|---|---|---|---|---|---|"""
_SETTINGS = """
## Settings

Each also takes `base_url`, for Home Assistant `http://homeassistant.local:8123` by default.
A token, key or secret is plain text, `{env: NAME}` or `{file: PATH}`.

| Source | Settings | Asked | Calls, at most |
|---|---|---|---|"""


def source_table() -> str:
    files = {name: built_in(name) for name in source_names()}
    about = (_row(f"`{name}`", *_about(file)) for name, file in files.items())
    usage = (_row(f"`{name}`", *_usage(file)) for name, file in files.items())
    return "\n".join([_INTRODUCTION, *about, _SETTINGS, *usage, ""])


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def _about(file: SourceFile) -> tuple[str, ...]:
    currency = "as set" if "${" in (file.currency or "") else file.currency or "your own"
    history = f"{file.history_days} days" if file.history_days else "yes"
    return file.where, file.gives, currency, history if file.has_history else "no", file.founded


def _usage(file: SourceFile) -> tuple[str, ...]:
    settings = (
        f"`{key}`"
        + ("" if one.is_required else " (optional)" if one.optional else f" (`{one.default}`)")
        + f": {one.about}"
        for key, one in file.settings.items()
    )
    daily = f"from {file.published_at:%H:%M} in {file.timezone}"
    asked = f"every {file.every_minutes:g} min" if file.every_minutes else daily
    return "<br>".join(settings), asked, f"{file.limit.calls} in {file.limit.minutes:g} min"
