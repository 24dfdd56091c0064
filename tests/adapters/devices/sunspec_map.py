"""SunSpec register maps, laid out from the SunSpec Alliance's definitions in pysunspec2."""

import struct
from functools import cache

from sunspec2.device import get_model_def

_NOT_IMPLEMENTED = {"int": 0x8000, "sunssf": 0x8000, "pad": 0x8000, "float": 0x7FC0}
_ZERO = ("acc", "string")


@cache
def definition(model_id):
    return get_model_def(model_id)["group"]


def _words(point, value):
    size, kind = point["size"], point["type"]
    if value is None:
        first = [word for prefix, word in _NOT_IMPLEMENTED.items() if kind.startswith(prefix)]
        if first:
            return first + [0] * (size - 1)
        return [0 if kind.startswith(_ZERO) else 0xFFFF] * size
    if kind == "string":
        raw = value.encode().ljust(2 * size, b"\0")
    elif kind == "float32":
        raw = struct.pack(">f", value)
    else:
        raw = value.to_bytes(2 * size, signed=value < 0)
    return list(struct.unpack(f">{size}H", raw))


class SunSpecMap:
    """Each model is `(id, raw values)`, or `(id, length)` for one that nobody knows.

    A point that is not given is not implemented. `repeats` fills a repeating group.
    """

    def __init__(self, *models, base=40000, end=(0xFFFF, 0)):
        self.registers = {base: 0x5375, base + 1: 0x6E53}
        self.places, self.starts = {}, []
        self._next = base + 2
        for model_id, values in models:
            start = self._next
            self.starts.append(start)
            if isinstance(values, int):
                self._append([model_id, values, *[0x1234] * values])
                continue
            group = definition(model_id)
            self._add(model_id, group, values)
            for inner in group.get("groups", []):
                for index, repeat in enumerate(
                    values.get("repeats", []) if "count" in inner else [{}]
                ):
                    self._add(f"{model_id}.{index}", inner, repeat)
            self.registers.update({start: model_id, start + 1: self._next - start - 2})
        self.starts.append(self._next)
        self._append(end)

    def _add(self, prefix, group, values):
        assert set(values) - {"repeats"} <= {point["name"] for point in group["points"]}
        for point in group["points"]:
            self.places.setdefault(f"{prefix}.{point['name']}", (self._next, point))
            self._append(_words(point, values.get(point["name"])))

    def _append(self, words):
        self.registers.update(enumerate(words, self._next))
        self._next += len(words)

    def address(self, name):
        return self.places[name][0]

    def __setitem__(self, name, value):
        address, point = self.places[name]
        self.registers.update(enumerate(_words(point, value), address))

    def __getitem__(self, name):
        address, point = self.places[name]
        raw = b"".join(self.registers[address + i].to_bytes(2) for i in range(point["size"]))
        return int.from_bytes(raw, signed=point["type"].startswith("int"))

    def written(self, frames):
        """Each write as `{point: raw value}`."""
        names = {address: name for name, (address, _) in self.places.items()}
        result = []
        for frame in frames:
            copy = SunSpecMap()
            copy.places = self.places
            copy.registers = self.registers | dict(zip(frame.addresses, frame.data, strict=True))
            result.append({names[a][4:]: copy[names[a]] for a in frame.addresses if a in names})
        return result

    def spans_models(self, frame):
        return any(start in frame.addresses[1:] for start in self.starts)


def _model(model_id, **defaults):
    return lambda **changes: (model_id, defaults | changes)


common = _model(1, Mn="Acme", Md="Hybrid", SN="A1")
inverter = _model(103, W=4200, W_SF=0, Evt1=0)
meter = _model(203, W=-35, W_SF=1)
battery = _model(802, SoC=61, SoC_SF=0, W=1200, W_SF=0)
storage = _model(
    124,
    WChaMax=5000,
    WChaMax_SF=0,
    StorCtl_Mod=0,
    ChaState=5550,
    ChaState_SF=-2,
    OutWRte=10000,
    InWRte=10000,
    InOutWRte_SF=-2,
    InOutWRte_RvrtTms=0,
    ChaGriSet=0,
)
der_output = _model(701, St=1, ConnSt=1, W=-150, W_SF=1)
der_ratings = _model(702, WMaxRtg=600, WChaRteMaxRtg=400, WDisChaRteMaxRtg=500, W_SF=1)
der_storage = _model(713, SoC=475, Pct_SF=-1)
der_controls = _model(
    704, WSetEna=0, WSetMod=0, WSet=0, WSet_SF=0, WSetRvrt=700, WSetEnaRvrt=1, WSetRvrtTms=0
)


def modules(*labelled_w):
    repeats = [{"IDStr": label, "DCW": power_w} for label, power_w in labelled_w]
    return 160, {"DCW_SF": 0, "N": len(repeats), "repeats": repeats}


def window_device(**changes):
    return SunSpecMap(common(), inverter(), storage(**changes), battery(), meter())


def setpoint_device(**changes):
    models = (der_output(), der_ratings(), der_controls(**changes), der_storage(), meter())
    return SunSpecMap(common(), *models)
