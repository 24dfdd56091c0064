"""The questions in their order, and the file and the next steps that come of the answers."""

import shlex
from pathlib import Path

import yaml

from ...config.errors import InputError
from ...config.writer import commented_yaml
from ..service.parts import by_battery
from .devices import SIMULATED, ask_broker, ask_details, ask_inverter, why_watched
from .draft import Draft, Question, Script, choice, number, words, yes_or_no
from .home import ask_more_devices, ask_size
from .prices import ask_prices

_HEADER = (
    "A thetawatt site file. Try it with `thetawatt check`; `thetawatt init --schema` lists every "
    "setting. To use an example such as `#state_dir`, remove the # from it and from its section. "
    "A systemd service needs that one."
)
_FIRST = ("name", "timezone", "battery", "batteries")
_RULES = {
    "grid.max_import_kw": "Highest import that the connection allows, kW",
    "grid.max_export_kw": "Highest export, kW",
    "battery.reserve_soc_percent": "SoC to keep for an outage, %",
    "battery.wear_per_kwh": "Cost of wear per kWh discharged, such as 0.03",
}
_SOLAR = {
    "forecast_solar": "Forecast.Solar, with no account",
    "open_meteo": "Open-Meteo, with no account for private use",
    "solcast": "Solcast, with an account",
}


class Interview:
    """Show `question` and pass on each `answer`, until it is None. Nothing is written or sent.

    The same answers give the same questions, so a page can go back by starting again.
    """

    def __init__(self, path: Path, draft: Draft | None = None) -> None:
        self.draft = draft or Draft(path.parent)
        self._path = path
        self._script = _script(self.draft)
        self.question: Question | None = next(self._script)

    def answer(self, text: str) -> None:
        """An empty one takes the default. Raises InputError, and then the question stays."""
        question, value = self.question, None
        assert question is not None
        if text := text.strip() or question.default or "":
            value = question.read(text)
            if question.is_stored:
                self.draft.set(question.key, value)
        elif question.default is None:
            raise InputError("this needs an answer")
        self.draft.answers[question.key] = text
        try:
            self.question = self._script.send(value)
        except StopIteration:
            self.question = None

    def site_file(self, header: str = _HEADER) -> str:
        stubs = yaml.safe_load(Path(__file__).with_name("stubs.yaml").read_text(encoding="utf-8"))
        if self.draft.site.batteries:
            del stubs["battery"]
        in_order = sorted(self.draft.settings.items(), key=lambda item: item[0] not in _FIRST)
        return commented_yaml(dict(in_order), stubs, [header, *self.draft.notes])

    def next_steps(self) -> list[tuple[str, str]]:
        """Commands, each with what it is for."""
        draft, path = self.draft, shlex.quote(str(self._path))
        steps = [(f"export {name}=...", about) for name, about in draft.variables.items()]
        if draft.settings.get("batteries", [draft.settings])[0]["inverter"] == SIMULATED:
            steps.append((f"thetawatt simulate {path}", "in another terminal"))
        steps += [
            (f"thetawatt check {path}", "tries prices and inverter, read-only"),
            (f"thetawatt plan {path}", "what it would do, and why"),
            (f"thetawatt run {path} --dry-run", "watch for a day; never writes"),
        ]
        for name in draft.steered:
            which = f" --battery {shlex.quote(name)}" * bool(draft.site.batteries)
            steps += [
                (f"thetawatt check {path} --exercise{which}", "proves that the battery obeys")
            ]
        if draft.steered or draft.site.has_more_than_batteries:
            steps.append((f"thetawatt run {path}", "takes control; Ctrl-C hands it back"))
        return steps


def _script(draft: Draft) -> Script[None]:
    """People pipe answers in, so a new question goes after the prices, and has a default."""
    yield from _ask_battery()
    yield from ask_inverter(draft)
    yield from ask_prices(draft)
    draft.is_usable = True
    yield from ask_details(draft)
    if not draft.site.currency_code:
        yield Question("currency", "Currency, such as EUR")
    for key, text in _RULES.items():
        yield Question(key, text, "", number)
    yield from _ask_solar(draft)
    yield from _ask_home_assistant(draft)
    yield from ask_more_devices(draft)
    if "mqtt" in draft.settings and (yield Question("mqtt.username", "User name on the broker")):
        draft.set("mqtt.password", draft.secret("MQTT_PASSWORD", "that of the broker's user"))
    for name, alone in by_battery(draft.site).items():
        if why := why_watched(alone):
            which = f" {name}" * bool(draft.site.batteries)
            draft.notes.append(f"The battery{which} will only be watched: {why}.")
        else:
            draft.steered.append(name)


def _ask_battery() -> Script[None]:
    here = str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2]
    yield Question("name", "Name of the site", "home")
    yield Question("timezone", "Time zone", here or "Europe/Berlin")
    yield from ask_size("battery")
    yield Question("battery.charge_from_grid", "May it charge from the grid?", "yes", yes_or_no)
    yield Question("battery.export_to_grid", "May it discharge into the grid?", "yes", yes_or_no)


def _ask_solar(draft: Draft) -> Script[None]:
    text = "Solar forecast; without one, PV is learnt from the meter"
    if not (source := (yield choice("forecast.solar", text, _SOLAR, ""))):
        return
    place = f"forecast.solar.{source}"
    if source == "solcast":
        key = draft.secret("SOLCAST_API_KEY", "your Solcast account's API key")
        draft.set(place, {"api_key": key, "resource_ids": "id"})
        yield Question(f"{place}.resource_ids", "The resource id of each roof", None, words)
        return
    plane = {"kwp": 1, "tilt": 30, "facing": "south"}
    draft.set(place, {"latitude": 0, "longitude": 0, "planes": [plane]})
    yield Question(f"{place}.latitude", "Latitude, negative in the south", None, number)
    yield Question(f"{place}.longitude", "Longitude, negative in the west", None, number)
    for index in range(10):
        planes = draft.settings["forecast"]["solar"][source]["planes"]
        text = "Peak power of the panels that face one way, kW"
        if index:
            text = "Peak power of any that face another way, kW"

        def with_plane(said: str, kept: list[object] = planes[:index]) -> list[object]:
            return [*kept, plane | {"kwp": number(said)}]

        if not (yield Question(f"{place}.planes", text, "" if index else None, with_plane)):
            return
        yield Question(f"{place}.planes.{index}.tilt", "Their tilt, in degrees", "30", number)
        yield Question(f"{place}.planes.{index}.facing", "The way they face, such as SW", None)


def _ask_home_assistant(draft: Draft) -> Script[None]:
    text = "Show it in Home Assistant, through an MQTT broker?"
    if (yield Question("home_assistant", text, "no", yes_or_no, is_stored=False)):
        yield from ask_broker(draft)
        text = "May anyone on that broker set the mode and the reserve?"
        yield Question("home_assistant.controls", text, "no", yes_or_no)
