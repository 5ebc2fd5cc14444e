"""Equations 1.1 to 1.10. A step is an hour, so MW and MWh have the same number.

The tree's data are `demand` (MW), `wind` (share of the wind park's capacity) and `price` (€/MWh).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import pandas as pd
import xarray as xr
from linopy import LinearExpression, Variable

from workbench.cases.caes.plants import Fuels, Storage, System, ThermalUnit
from workbench.cases.parameters import check_number
from workbench.model.model import Model
from workbench.scenarios.tree import Tree


@dataclass(frozen=True)
class Expansion:
    """Storage that is bought in whole modules before the year begins."""

    module_cost: float  # € for the horizon
    module_size: float = 0.5  # share of the system's storages
    max_modules: int = 4

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            check_number(name, value)


def build_model(tree: Tree, system: System, expansion: Expansion | None = None) -> Model:
    """Eq. (1.1): minimise the expected sum of import, operating and start-up costs."""
    m = Model(tree)
    largest = system.scaled(storage=expansion.max_modules * expansion.module_size) if expansion else system
    units, storages = unit_table(system.units, system.fuels), storage_table(largest.storages)

    online, output = add_thermal_units(m, units)
    startup = add_startups(m, units, online)
    charge, discharge, level = add_storages(m, storages)
    imports = add_load_balance(m, system, output.sum("unit") + (discharge - charge).sum("storage"))

    thermal_cost = operating_cost(units, online, output) + units.startup_cost * startup
    storage_cost = system.fuels.cost("gas") * storages.gas_use * discharge
    cost = m.expectation(tree.data.price * imports + thermal_cost.sum("unit") + storage_cost.sum("storage"))
    if expansion:
        cost += add_investment(m, expansion, storages, charge, discharge, level)
    m.add_objective(cost)
    return m


def add_thermal_units(m: Model, units: xr.Dataset) -> tuple[Variable, LinearExpression]:
    """Eq. (1.7): the output lies between the minimum load of the capacity online and all of it."""
    coords = [m.tree.nodes, units.indexes["unit"]]
    online = m.add_variables(0, units.capacity, coords=coords, name="online")
    above_minimum = m.add_variables(0, coords=coords, name="above_minimum")
    m.add_constraints(above_minimum <= (1 - units.min_load) * online, name="capacity_online")
    return online, units.min_load * online + above_minimum


def operating_cost(units: xr.Dataset, online: Variable, output: LinearExpression) -> LinearExpression:
    """Eq. (1.3): fuel for the minimum load, fuel for the output above it, and other costs."""
    minimum = units.min_load * online
    fuel = minimum / units.min_load_efficiency + (output - minimum) / units.marginal_efficiency
    return units.fuel_cost * fuel + units.other_cost * output


def add_startups(m: Model, units: xr.Dataset, online: Variable) -> Variable:
    """Eq. (1.5): capacity that comes online. Its cost, Eq. (1.4), presses it down to the larger of its two limits."""
    startup = m.add_variables(0, coords=[m.tree.nodes, units.indexes["unit"]], name="startup")
    m.add_constraints(startup >= online - m.previous(online, initial=0), name="startup_capacity")
    return startup


def add_storages(m: Model, storages: xr.Dataset) -> tuple[Variable, Variable, Variable]:
    """Eqs. (1.7), (1.9) and (1.10). The level counts from the minimum fill, where it starts and ends."""
    coords = [m.tree.nodes, storages.indexes["storage"]]
    not_last = xr.DataArray(m.tree.time < m.tree.n_steps - 1, coords=[m.tree.nodes])
    charge = m.add_variables(0, storages.charge_power, coords=coords, name="charge")
    discharge = m.add_variables(0, storages.discharge_power, coords=coords, name="discharge")
    level = m.add_variables(0, not_last * storages.usable_energy, coords=coords, name="level")
    before = m.previous(level, initial=0)
    m.add_constraints(level == before + storages.charge_yield * charge - discharge, name="storage_balance")
    return charge, discharge, level


def add_load_balance(m: Model, system: System, own_supply: LinearExpression) -> Variable:
    """Eqs. (1.6) and (1.8): plants, wind and imports cover the load. Wind that is not needed is curtailed."""
    wind = m.add_variables(0, system.wind_capacity * m.tree.data.wind, coords=[m.tree.nodes], name="wind")
    imports = m.add_variables(0, coords=[m.tree.nodes], name="imports")
    m.add_constraints(own_supply + wind + imports == m.tree.data.demand, name="load_balance")
    return imports


def add_investment(
    m: Model, expansion: Expansion, largest: xr.Dataset, charge: Variable, discharge: Variable, level: Variable
) -> LinearExpression:
    """The paper's outlook. The number of modules has no node, so it is decided once, before anything is known."""
    modules = m.add_variables(0, expansion.max_modules, integer=True, name="modules")
    built = modules / expansion.max_modules
    m.add_constraints(charge <= largest.charge_power * built, name="charge_built")
    m.add_constraints(discharge <= largest.discharge_power * built, name="discharge_built")
    m.add_constraints(level <= largest.usable_energy * built, name="level_built")
    return expansion.module_cost * modules


def unit_table(units: Sequence[ThermalUnit], fuels: Fuels) -> xr.Dataset:
    """The units' figures over the dimension "unit"."""
    table = pd.DataFrame([asdict(unit) | {"fuel_cost": fuels.cost(unit.fuel)} for unit in units])
    return table.drop(columns="fuel").set_index("name").rename_axis("unit").astype(float).to_xarray()


def storage_table(storages: Sequence[Storage]) -> xr.Dataset:
    """The storages' figures over the dimension "storage"."""
    return pd.DataFrame(map(asdict, storages)).set_index("name").rename_axis("storage").astype(float).to_xarray()
