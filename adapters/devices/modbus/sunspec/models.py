"""Where the points that we use lie in each SunSpec model, counted from its ID register."""

from dataclasses import dataclass, field

from .....config.profile.points import Kind
from ..register import Register

COMMON = 1
INVERTERS = (701, 103, 102, 101, 113, 112, 111)
METERS = (201, 202, 203, 204, 211, 212, 213, 214)

# name: (offset, type, offset of the scale factor)
Layout = dict[str, tuple[int, Kind, int | None]]

_INVERTER: Layout = {"W": (14, "s16", 15), "DCW": (31, "s16", 32), "Evt1": (40, "u32", None)}
_FLOAT_INVERTER: Layout = {
    "W": (22, "f32", None),
    "DCW": (38, "f32", None),
    "Evt1": (50, "u32", None),
}
_METER: Layout = {
    "W": (18, "s16", 22),
    "WphA": (19, "s16", 22),
    "WphB": (20, "s16", 22),
    "WphC": (21, "s16", 22),
}
_FLOAT_METER: Layout = {
    "W": (28, "f32", None),
    "WphA": (30, "f32", None),
    "WphB": (32, "f32", None),
    "WphC": (34, "f32", None),
}

LAYOUTS: dict[int, Layout] = {
    **dict.fromkeys((101, 102, 103), _INVERTER),
    **dict.fromkeys((111, 112, 113), _FLOAT_INVERTER),
    **dict.fromkeys((201, 202, 203, 204), _METER),
    **dict.fromkeys((211, 212, 213, 214), _FLOAT_METER),
    120: {"WRtg": (3, "u16", 4), "WHRtg": (19, "u16", 20)},
    121: {"WMax": (2, "u16", 22)},
    123: {
        "WMaxLimPct": (5, "u16", 23),
        "WMaxLimPct_RvrtTms": (7, "u16", None),
        "WMaxLim_Ena": (9, "u16", None),
    },
    124: {
        "WChaMax": (2, "u16", 18),
        "StorCtl_Mod": (5, "u16", None),
        "MinRsvPct": (7, "u16", 21),
        "ChaState": (8, "u16", 22),
        "ChaSt": (11, "u16", None),
        "OutWRte": (12, "s16", 25),
        "InWRte": (13, "s16", 25),
        "InOutWRte_WinTms": (14, "u16", None),
        "InOutWRte_RvrtTms": (15, "u16", None),
        "ChaGriSet": (17, "u16", None),
    },
    701: {"St": (3, "u16", None), "ConnSt": (5, "u16", None), "W": (10, "s16", 116)},
    702: {
        "WMaxRtg": (2, "u16", 45),
        "WChaRteMaxRtg": (10, "u16", 45),
        "WDisChaRteMaxRtg": (11, "u16", 45),
        "WMax": (26, "u16", 45),
        "WChaRteMax": (34, "u16", 45),
        "WDisChaRteMax": (35, "u16", 45),
    },
    704: {
        "WMaxLimPctEna": (14, "u16", None),
        "WMaxLimPct": (15, "u16", 54),
        "WMaxLimPctEnaRvrt": (17, "u16", None),
        "WMaxLimPctRvrtTms": (18, "u32", None),
        "WSetEna": (22, "u16", None),
        "WSetMod": (23, "u16", None),
        "WSet": (24, "s32", 55),
        "WSetRvrt": (26, "s32", 55),
        "WSetPct": (28, "s16", 56),
        "WSetPctRvrt": (29, "s16", 56),
        "WSetEnaRvrt": (30, "u16", None),
        "WSetRvrtTms": (31, "u32", None),
    },
    713: {"WHRtg": (2, "u16", 7), "SoC": (4, "u16", 8)},
    802: {
        "WHRtg": (3, "u16", 53),
        "WChaRteMax": (4, "u16", 54),
        "WDisChaRteMax": (5, "u16", 54),
        "SoCMin": (8, "u16", 56),
        "SoCRsvMin": (10, "u16", 56),
        "SoC": (11, "u16", 56),
        "V": (34, "u16", 59),
        "AChaMax": (45, "u16", 62),
        "ADisChaMax": (46, "u16", 62),
        "W": (47, "s16", 63),
    },
}


@dataclass(slots=True)
class Model:
    """One model in a device's chain."""

    id: int
    unit: int
    address: int
    length: int  # registers after ID and L
    _points: dict[int, Register] = field(default_factory=dict)

    @property
    def header(self) -> Register:
        """Read beside the model's points, to prove that it is still there."""
        if 0 not in self._points:
            self._points[0] = Register(
                f"{self.id}.ID", self.unit, self.address, group=self.address, must_hold=self.id
            )
        return self._points[0]

    def point(self, name: str) -> Register | None:
        place = LAYOUTS[self.id].get(name)
        return self.point_at(name, *place) if place else None

    def point_at(self, name: str, offset: int, kind: Kind, factor: int | None) -> Register | None:
        """None if the model is too short to hold it, as older revisions are."""
        if max(offset + (kind[1:] == "32"), factor or 0) >= self.length + 2:
            return None
        if offset not in self._points:
            self._points[offset] = Register(
                f"{self.id}.{name}",
                self.unit,
                self.address + offset,
                kind=kind,
                exponent=self.point_at(f"{name}_SF", factor, "s16", None) if factor else None,
                group=self.address,
                optional=True,
            )
        return self._points[offset]


class Chain(list[Model]):
    """A unit's models, in its own order."""

    def all(self, *ids: int) -> list[Model]:
        """In the order of `ids`."""
        return [model for wanted in ids for model in self if model.id == wanted]

    def point(self, model_id: int, name: str) -> Register | None:
        models = self.all(model_id)
        return models[0].point(name) if models else None

    def with_headers(self, *points: Register | None) -> tuple[Register, ...]:
        present = [point for point in points if point]
        groups = {point.group for point in present}
        headers = [model.header for model in self if model.address in groups]
        return tuple(dict.fromkeys([*headers, *present]))
