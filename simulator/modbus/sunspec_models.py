"""The layouts of the SunSpec information models that the simulator serves.

Each lists its points in order, after ID and L, as `name:type`. The type defaults to u16, or to a
scale factor for a name that ends in `_SF`. `-*3:s16` stands for three points that we leave
unimplemented. A test holds these against the SunSpec Alliance's definitions.
"""

from collections.abc import Mapping
from math import isfinite

from .registers import ACC32, S16, S32, U16, U32, U64, Kind, text_words

_KINDS = {"u16": U16, "s16": S16, "u32": U32, "s32": S32, "u64": U64, "acc": ACC32}
_KINDS |= {f"text{size}": Kind(size, 0, 0, 0) for size in (8, 16, 32)}

_LAYOUTS = {
    1: "Mn:text16 Md:text16 Opt:text8 Vr:text8 SN:text16 DA -:s16",
    103: """A AphA AphB AphC A_SF -*3 PhVphA PhVphB PhVphC V_SF W:s16 W_SF Hz Hz_SF -*6:s16 WH:acc
        WH_SF - -:s16 - -:s16 DCW:s16 DCW_SF TmpCab:s16 -*3:s16 Tmp_SF St - Evt1:u32 Evt2:u32
        -*4:u32""",
    120: """DERTyp WRtg WRtg_SF VARtg VARtg_SF VArRtgQ1:s16 VArRtgQ2:s16 VArRtgQ3:s16 VArRtgQ4:s16
        VArRtg_SF ARtg ARtg_SF PFRtgQ1:s16 PFRtgQ2:s16 PFRtgQ3:s16 PFRtgQ4:s16 PFRtg_SF WHRtg
        WHRtg_SF - -:s16 MaxChaRte MaxChaRte_SF MaxDisChaRte MaxDisChaRte_SF -:s16""",
    121: """WMax VRef VRefOfs:s16 -*3 -*4:s16 - -*4:s16 -*5 WMax_SF VRef_SF VRefOfs_SF -*7:s16""",
    123: """-*2 Conn WMaxLimPct WMaxLimPct_WinTms WMaxLimPct_RvrtTms WMaxLimPct_RmpTms WMaxLim_Ena
        OutPFSet:s16 -*3 OutPFSet_Ena -*3:s16 -*4 VArPct_Ena WMaxLimPct_SF OutPFSet_SF -:s16""",
    124: """WChaMax WChaGra WDisChaGra StorCtl_Mod - MinRsvPct ChaState -*2 ChaSt OutWRte:s16
        InWRte:s16 InOutWRte_WinTms InOutWRte_RvrtTms InOutWRte_RmpTms ChaGriSet WChaMax_SF
        WChaDisChaGra_SF -:s16 MinRsvPct_SF ChaState_SF -*2:s16 InOutWRte_SF""",
    160: """-*2:s16 DCW_SF -:s16 -:u32 N -
        ID1 IDStr1:text8 -*2 DCW1 -:acc -:u32 -:s16 - -:u32
        ID2 IDStr2:text8 -*2 DCW2 -:acc -:u32 -:s16 - -:u32""",
    203: """A:s16 AphA:s16 AphB:s16 AphC:s16 A_SF PhV:s16 PhVphA:s16 PhVphB:s16 PhVphC:s16 PPV:s16
        PhVphAB:s16 PhVphBC:s16 PhVphCA:s16 V_SF Hz:s16 Hz_SF W:s16 WphA:s16 WphB:s16 WphC:s16 W_SF
        -*15:s16 TotWhExp:acc -*3:acc TotWhImp:acc -*3:acc TotWh_SF -*8:acc -:s16 -*16:acc -:s16
        Evt:u32""",
    701: """ACType St InvSt ConnSt Alrm:u32 DERMode:u32 W:s16 -*4:s16 - LNV Hz:u32 -*4:u64 -*6:s16
        -*5:s16 -*2 -*4:u64 -*5:s16 -*2 -*4:u64 -*5:s16 -*2 -*4:u64 - -:u32 -:s16 V_SF Hz_SF W_SF
        -*6:s16 -:text32""",
    702: """WMaxRtg -*7 WChaRteMaxRtg WDisChaRteMaxRtg -*9 -*2 -:u32 - WMax -*7 WChaRteMax
        WDisChaRteMax -*9 W_SF -*6:s16""",
    704: """-*2 -*2:u32 -*2 -*2:u32 WMaxLimPctEna WMaxLimPct WMaxLimPctRvrt WMaxLimPctEnaRvrt
        WMaxLimPctRvrtTms:u32 WMaxLimPctRvrtRem:u32 WSetEna WSetMod WSet:s32 WSetRvrt:s32
        WSetPct:s16 WSetPctRvrt:s16 WSetEnaRvrt WSetRvrtTms:u32 WSetRvrtRem:u32 -*3 -*2:s32 -*2:s16
        - -*2:u32 -*4 -:s16 WMaxLimPct_SF WSet_SF WSetPct_SF -*2:s16 -*8""",
    713: "WHRtg WHAvail SoC SoH Sta WH_SF Pct_SF",
    802: """AHRtg WHRtg WChaRteMax WDisChaRteMax - SoCMax SoCMin -*2 SoC -*2 -:u32 ChaSt LocRemCtl
        -*2 AlmRst Typ State - -:u32 Evt1:u32 Evt2:u32 EvtVnd1:u32 EvtVnd2:u32 V -*9 A:s16 AChaMax
        ADisChaMax W:s16 - -:s16 SetOp SetInvState AHRtg_SF WHRtg_SF WChaDisChaMax_SF -:s16 SoC_SF
        -*2:s16 V_SF CellV_SF A_SF AMax_SF W_SF""",
}


class Model:
    """One model's registers, ID and length included. Points start as "not implemented"."""

    def __init__(self, model_id: int) -> None:
        self.id = model_id
        self.words = [model_id, 0]
        self.points: dict[str, tuple[int, Kind]] = {}  # offset and type, by name
        for entry in _LAYOUTS[model_id].split():
            name, _, type_name = entry.partition(":")
            name, _, repeats = name.partition("*")
            kind = _KINDS[type_name or ("s16" if name.endswith("_SF") else "u16")]
            if name != "-":
                self.points[name] = len(self.words), kind
            self.words += kind.encode(None) * int(repeats or 1)
        self.words[1] = len(self.words) - 2

    def __getitem__(self, name: str) -> float:
        """A point's raw value."""
        offset, kind = self.points[name]
        return kind.decode(self.words[offset : offset + kind.size])

    def set(self, **raw: float | str | None) -> None:
        for name, value in raw.items():
            offset, kind = self.points[name]
            self.words[offset : offset + kind.size] = (
                text_words(value, kind.size) if isinstance(value, str) else kind.encode(value)
            )

    def set_scaled(self, factor: str, values: Mapping[str, float | None], finest: int = 0) -> None:
        """Set points that share a scale factor, with the least exponent that fits them all."""
        exponent = finest
        for name, value in values.items():
            if value is not None and isfinite(value):
                while abs(value) > self.points[name][1].high * 10**exponent:
                    exponent += 1
        scale = 10.0**-exponent
        raw = {name: value and value * scale for name, value in values.items()}
        self.set(**raw, **{factor: exponent})

    def scaled(self, name: str, factor: str) -> float:
        return float(self[name] * 10 ** self[factor])
