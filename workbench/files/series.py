"""Time series, from files as their publishers export them."""

from __future__ import annotations

import datetime as dt
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from workbench.atomic import FilePath
from workbench.errors import InputError
from workbench.files.dates import ORDERS
from workbench.files.gaps import absent_rows, describe_gaps
from workbench.files.hints import listed, quoted
from workbench.files.long_tables import find_keys, label_rows, unit_column
from workbench.files.names import find_name
from workbench.files.tables import Table, read_table
from workbench.files.time_index import time_index
from workbench.files.timeline import calendar_columns, find_counter, find_timeline
from workbench.files.zones import parse_zone
from workbench.limits import check_limit

Columns = str | int | Sequence[str | int] | None


def read_series(
    path: FilePath,
    column: Columns = None,
    tz: str | dt.tzinfo | None = None,
    *,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Any:
    """Read time series from a CSV file or a workbook, as it was exported.

    Returns a DataFrame, or a Series if `column` is one name, on a sorted index without repeats. The index marks the
    start of each step, in UTC where the zone is known; a file without timestamps is indexed by step. Values are as in
    the file, and NaN where missing. Rows that the file leaves out give a warning and are never filled.

    `attrs` holds "units" (by column), "unit" (if all share one), "zone" (of the file's clock), "source" and "notes"
    (all that was assumed or left out).

    Args:
        path: A CSV, xlsx, xls or ods file, which may be packed.
        column: A header, a part of it that no other has, or a list of such. All columns of numbers by default.
        tz: The zone of the file's clock, such as "Europe/Berlin", "UTC" or "+01:00", if the file does not say.
        date_order: "dmy", "mdy" or "ymd", if no date tells.
        decimal: "." or ",", if no number tells.
        encoding: The code page of a file that is not in UTF-8 or UTF-16.
        sheet: The sheet of a workbook that has several tables.
    """
    frame = read_frame(path, column, tz, date_order=date_order, decimal=decimal, encoding=encoding, sheet=sheet)
    if absent := absent_rows(frame.index):
        warnings.warn(f"{path}: {describe_gaps(absent)}.", stacklevel=2)
    return frame.iloc[:, 0] if isinstance(column, str | int | np.integer) else frame


def read_frame(
    path: FilePath,
    column: Columns = None,
    tz: str | dt.tzinfo | None = None,
    *,
    date_order: str | None = None,
    **options: str | None,
) -> pd.DataFrame:
    """`read_series` for callers that deal with gaps themselves: always a DataFrame, and no warning."""
    if date_order not in (None, *ORDERS):
        raise InputError(f"date_order: give one of {', '.join(ORDERS)}, not {date_order!r}.")
    zone = None if tz is None else parse_zone(tz)
    table = read_table(path, **options)
    _check_short_rows(table)
    timeline = find_timeline(table, date_order)
    if timeline:
        taken = timeline.columns + calendar_columns(table)
        others = [name for name in table.names if name not in taken]
        keys = find_keys(table, timeline.stamps.wall, others)
    else:
        steps, others, keys = _number_rows(table)
    numeric = [name for name in others if name not in keys and table.holds_numbers(name)]
    words = [name for name in others if name not in keys and not table.holds_numbers(name)]
    if not timeline:
        _check_no_times(table, words)
    if not numeric:
        if words and not table.holds_times(words[-1]):
            table.numbers(words[-1])
        raise InputError(f"{table.source}: there is no column of numbers beside {listed(table.names)}.")
    if words and column is None:
        table.notes.append(f"Left out the text in {listed(words)}.")

    group, labels = label_rows(table, keys)
    check_limit("WORKBENCH_MAX_COLUMNS", len(labels) * len(numeric), table.source)
    offered = {
        (name if not keys else label if len(numeric) == 1 else f"{label} {name}"): (number, name)
        for number, label in enumerate(labels)
        for name in numeric
    }
    chosen = _choose(table, offered, words, column, numeric if keys else [])
    if timeline:
        filled = ~np.logical_and.reduce([table.missing(name) for name in numeric])
        index, zone_text = time_index(table, timeline, group, filled, zone)
    else:
        index, zone_text = pd.Index(steps, name="step"), None
    frame = _assemble(table, index, group, chosen)
    if not timeline and frame.index[0] > 0:
        frame = frame.reindex(frame.index.union(pd.RangeIndex(frame.index[0], name="step")))
    _note_codes(table, frame)
    units = _units(table, chosen, group, unit_column(table, words))
    shared = set(units.values())
    frame.attrs = {
        "source": table.source,
        "zone": zone_text,
        "units": units,
        "unit": shared.pop() if len(shared) == 1 else None,
        "notes": list(dict.fromkeys(table.notes)),
    }
    return frame


def columns_of(frame: pd.DataFrame) -> Iterator[pd.Series]:
    """Each column with its own unit. `frame[name]` would copy the units of all columns for every one."""
    for name, values in zip(frame.columns, frame.to_numpy().T, strict=True):
        series, unit = pd.Series(values, frame.index, name=name), frame.attrs["units"][name]
        series.attrs = frame.attrs | {"unit": unit, "units": {name: unit}}
        yield series


def _number_rows(table: Table) -> tuple[np.ndarray, list[str], list[str]]:
    """For a table without timestamps: each row's step, the columns that are left, and the keys of a long table."""
    if counter := find_counter(table):
        name, steps = counter
        others = [other for other in table.names if other != name]
        keys = find_keys(table, steps, others)
        if keys or len(np.unique(steps)) > 0.9 * len(table):  # else it is the hour of the day, or the like
            return steps - steps.min(), others, keys
    # Only its position tells a row's time, so an empty row must keep its place, unless every other one is empty.
    blanks = table.blanks_above()
    if blanks[-1] >= len(table) - 1 > 1:
        blanks = np.zeros_like(blanks)
    if blanks[-1]:
        line = table.line(int(blanks.astype(bool).argmax()))
        table.notes.append(f"Empty rows, the first above line {line}, count as steps without a value.")
    return np.arange(len(table)) + blanks, table.names, []


def _note_codes(table: Table, frame: pd.DataFrame) -> None:
    coded = frame.columns[np.isin(frame.to_numpy(), (-999, -9999, -99999)).any(axis=0)]
    if len(coded):
        table.notes.append(f"-999 or the like in {listed(coded)} was read as a number. If it means missing, erase it.")


def _check_short_rows(table: Table) -> None:
    """Some programs never write a row's last empty cells. A single short row is damage."""
    short = table.short_rows()
    if len(short) == 1 and not all(table.missing(name)[short[0]] for name in table.names if table.holds_numbers(name)):
        raise InputError(
            f"{table.place(short[0])}: fewer cells than the other rows have, so it is not clear which is missing. "
            "Complete or remove the row."
        )
    if len(short):
        table.notes.append(f"Rows that end early, from line {table.line(short[0])} on, lack their last values.")


def _check_no_times(table: Table, words: list[str]) -> None:
    """Times in a form that is not understood must not pass for a file without any."""
    for name in words:
        cells = table.cells(name)
        if table.holds_times(name):
            table.notes.append(f"{quoted(name)} has times but no dates, so the rows are numbered.")
        elif cells.str.contains(r"\d\D+\d").sum() > len(table) / 2 and cells.n_unique() > 1:
            raise InputError(
                f"{table.place(0, name)}: {quoted(cells[0])} is neither a date nor a number. Write dates like "
                "2024-01-31 13:00, or remove the column to number the rows instead."
            )


def _choose(
    table: Table, offered: dict[str, tuple[int, str]], words: list[str], column: Columns, stacked: list[str]
) -> dict[str, tuple[int, str]]:
    if column is None:
        return offered
    wanted = list(column) if isinstance(column, list | tuple | pd.Index | range) else [column]
    if not wanted:
        raise InputError("column: name at least one, or give None for all.")
    names, chosen = list(offered), {}
    for part in wanted:
        if str(part) in words:
            table.numbers(str(part))
        if str(part) in stacked and len(offered) > 1:
            raise InputError(f"{table.source}: {quoted(part)} holds several series. Name one of {listed(names)}.")
        name = names[find_name(part, names, table.source)]
        chosen[name] = offered[name]
    return chosen


def _assemble(table: Table, index: pd.Index, group: np.ndarray, chosen: dict[str, tuple[int, str]]) -> pd.DataFrame:
    """Put each value at its time. A time may come twice only with the same values."""
    values = {name: table.numbers(name) for name in dict.fromkeys(name for _, name in chosen.values())}
    rows = np.flatnonzero(index.notna() & np.isin(group, [number for number, _ in chosen.values()]))
    position, times = index[rows].factorize(sort=True)
    check_limit("WORKBENCH_MAX_CELLS", len(times) * len(chosen), table.source)
    members = pd.Series(rows).groupby(group[rows]).indices
    data = np.full((len(chosen), len(times)), np.nan)
    for out, (number, name) in zip(data, chosen.values(), strict=True):
        own = members.get(number, rows[:0])
        own = own[~np.isnan(values[name][rows[own]])]
        out[position[own]] = values[name][rows[own]]
        if (clash := out[position[own]] != values[name][rows[own]]).any():
            at = position[own[clash.argmax()]]
            first, *_, last = rows[own[position[own] == at]]
            raise InputError(
                f"{table.place(last, name)}: {'step ' * (index.name == 'step')}{times[at]} is also on line "
                f"{table.line(first)}, with another value. Remove one of the rows, or add a column of text that tells "
                "their series apart."
            )
    if repeats := int(pd.Index(position * (group.max() + 1) + group[rows]).duplicated().sum()):
        table.notes.append(f"Rows that repeat an earlier one were read once: {repeats:,}.")
    return pd.DataFrame(data.T, index=times.rename(index.name), columns=list(chosen))


def _units(
    table: Table, chosen: dict[str, tuple[int, str]], group: np.ndarray, beside: str | None
) -> dict[str, str | None]:
    units = {label: table.unit(name) for label, (_, name) in chosen.items()}
    if beside:
        stated = pd.Series(table.text(beside)).replace("", None).dropna()
        found = stated.groupby(group[stated.index]).unique()
        for label, (number, _) in chosen.items():
            own = found.get(number, [])
            if len(own) > 1:
                raise InputError(f"{table.source}: {quoted(label)} comes in {listed(own)}. Use one unit for it.")
            units[label] = units[label] or next(iter(own), None)
    return units
