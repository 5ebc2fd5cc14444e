"""A watercourse from a TOML file."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from workbench.atomic import FilePath
from workbench.cases.sharm.watercourse import Plant, Reservoir, Unit, Watercourse, Waterway
from workbench.errors import InputError
from workbench.files.hints import quoted
from workbench.files.names import plain
from workbench.files.pglib import within
from workbench.files.text import read_text
from workbench.files.toml_tables import Entry, Kind, parse_toml, read_entry
from workbench.locations import DATA

Keys = dict[str, tuple[str, Kind]]
"""From the file's keys to our fields. A star marks those that must be given."""
Part = TypeVar("Part")

_TOP: Keys = {
    "name": ("name", "word"),
    "mean_inflow_m3s": ("mean_inflow", "number"),
    "spill_penalty_eur_per_Mm3": ("spill_penalty", "number"),
    "shortfall_penalty_eur_per_Mm3": ("shortfall_penalty", "number"),
    "imbalance_penalty_eur_per_MWh": ("imbalance_penalty", "number"),
    "reservoir": ("*reservoirs", "tables"),
    "plant": ("*plants", "tables"),
    "gate": ("gates", "tables"),
}
_RESERVOIR: Keys = {
    "name": ("*name", "word"),
    "volumes_Mm3": ("*volumes", "numbers"),
    "levels_m": ("*levels", "numbers"),
    "start_volume_Mm3": ("*start_volume", "number"),
    "water_values_eur_per_Mm3": ("*water_values", "numbers"),
    "water_value_steps_Mm3": ("water_value_steps", "numbers"),
    "inflow_m3s": ("inflow", "number"),
    "inflow_share": ("inflow_share", "number"),
    "spill_to": ("spill_to", "word"),
    "spill_delay_h": ("spill_delay", "whole"),
}
_GATE: Keys = {
    "name": ("*name", "word"),
    "source": ("*source", "word"),
    "target": ("target", "word"),
    "delay_h": ("delay", "whole"),
    "max_flow_m3s": ("max_flow", "number"),
    "min_flow_m3s": ("min_flow", "number"),
    "ramp_m3s_per_h": ("ramp", "number"),
    "start_flow_m3s": ("start_flow", "number"),
}
_PLANT: Keys = {key: field for key, field in _GATE.items() if key != "max_flow_m3s"} | {
    "tailwater_m": ("tailwater", "number"),
    "tunnel_loss_s2_per_m5": ("tunnel_loss", "number"),
    "unit": ("*units", "tables"),
}
_UNIT: Keys = {
    "count": ("count", "whole"),
    "discharges_m3s": ("*discharges", "numbers"),
    "efficiencies_percent": ("*efficiencies", "numbers"),
    "start_cost_eur": ("start_cost", "number"),
    "running": ("running", "whole"),
}


def thesis_system(number: int) -> Watercourse:
    return read_watercourse(DATA / "sharm" / f"system{number}.toml")


def read_watercourse(path: FilePath) -> Watercourse:
    text = read_text(path)
    with within(path):
        top = _fields(parse_toml(text), _TOP)
        reservoirs = _each(top["reservoirs"], "reservoir", lambda given: _fields(given, _RESERVOIR))
        names = [fields["name"] for fields in reservoirs]

        def linked(fields: Entry) -> Entry:
            return fields | {
                end: _named(fields[end], names) for end in ("source", "target", "spill_to") if end in fields
            }

        def plant(given: Entry) -> Plant:
            fields = linked(_fields(given, _PLANT))
            fields["units"] = _each(fields["units"], "plant.unit", lambda unit: Unit(**_fields(unit, _UNIT)))
            return Plant(**fields)

        parts: dict[str, Any] = {
            "reservoirs": tuple(Reservoir(**linked(fields)) for fields in reservoirs),
            "plants": _each(top["plants"], "plant", plant),
            "gates": _each(top.get("gates", []), "gate", lambda given: Waterway(**linked(_fields(given, _GATE)))),
        }
        return Watercourse(**top | parts)


def _fields(given: Entry, keys: Keys) -> Entry:
    entry = read_entry(given, {key: kind for key, (_, kind) in keys.items()})
    for key, (field, _) in keys.items():
        if field.startswith("*") and key not in entry:
            raise InputError(f"the key {quoted(key)} is missing. See data/sharm/system1.toml for an example.")
    return {keys[key][0].lstrip("*"): value for key, value in entry.items()}


def _each(tables: list[Entry], heading: str, read: Callable[[Entry], Part]) -> tuple[Part, ...]:
    parts = []
    for number, given in enumerate(tables, 1):
        with within(f"[[{heading}]] number {number}"):
            parts.append(read(given))
    return tuple(parts)


def _named(wanted: str, names: list[str]) -> str:
    """The reservoir's own spelling, if just one differs from `wanted` by case and spaces alone."""
    alike = [name for name in names if plain(name).replace(" ", "") == plain(wanted).replace(" ", "")]
    return alike[0] if len(alike) == 1 else wanted
