"""The city's plants and fuels. The paper names its plants but prints no figures for them, so each says its source."""

from __future__ import annotations

from dataclasses import dataclass, replace

from workbench.cases.parameters import check_figures, check_number
from workbench.errors import InputError

CO2_PER_MWH = {"uranium": 0.0, "lignite": 0.40, "coal": 0.34, "gas": 0.20, "oil": 0.27}
"""Tonnes per MWh of fuel. Assumed."""


@dataclass(frozen=True)
class Fuels:
    """Prices in €/MWh of fuel, and €/t for CO2. Assumed: round figures for the paper's time, the mid-2000s."""

    uranium: float = 3
    lignite: float = 4
    coal: float = 8
    gas: float = 21
    oil: float = 35
    co2: float = 17

    def __post_init__(self) -> None:
        check_figures(self, "the fuel prices")

    def cost(self, fuel: str) -> float:
        """€ per MWh of fuel, its CO2 included."""
        return getattr(self, fuel) + self.co2 * CO2_PER_MWH[fuel]


@dataclass(frozen=True)
class ThermalUnit:
    name: str
    fuel: str
    capacity: float  # MW
    min_load: float  # share of the capacity online
    min_load_efficiency: float
    marginal_efficiency: float
    other_cost: float  # €/MWh
    startup_cost: float  # €/MW

    def __post_init__(self) -> None:
        check_figures(self, self.name)
        check_number(f"min_load of {self.name}", self.min_load, 0, 1)
        check_number(f"min_load_efficiency of {self.name}", self.min_load_efficiency, 0.01, 1)
        check_number(f"marginal_efficiency of {self.name}", self.marginal_efficiency, 0.01, 1)
        if self.fuel not in CO2_PER_MWH:
            raise InputError(f"fuel of {self.name}: {self.fuel!r} is none of {', '.join(CO2_PER_MWH)}.")


@dataclass(frozen=True)
class Storage:
    """Energy in store is measured by the electricity that it can deliver."""

    name: str
    discharge_power: float  # MW
    charge_power: float  # MW
    usable_energy: float  # MWh between the minimum and the maximum level
    charge_yield: float  # MWh stored per MWh drawn
    gas_use: float = 0  # MWh of gas per MWh delivered
    min_fill: float = 0  # the minimum level as a share of the maximum

    def __post_init__(self) -> None:
        check_figures(self, self.name)
        check_number(f"min_fill of {self.name}", self.min_fill, 0, 0.99)


# Assumed, all of them: typical units of the three kinds that the paper names.
COAL = ThermalUnit("coal", "coal", 500, 0.4, 0.36, 0.43, other_cost=2, startup_cost=50)
LARGE_TURBINE = ThermalUnit("large gas turbine", "gas", 150, 0.2, 0.25, 0.42, other_cost=1, startup_cost=15)
SMALL_TURBINE = ThermalUnit("small gas turbine", "gas", 50, 0.2, 0.22, 0.37, other_cost=1, startup_cost=10)

# Three sets of 40 MW as turbines and 32 MW as pumps, 600 MWh (Forum Fischschutz); nine hours to fill (Vattenfall).
GEESTHACHT = Storage("pumped storage", 120, 96, 600, charge_yield=600 / (9 * 96))

# 290 MW for two hours after 60 MW for eight, at about 40 % overall (Solar Edition). The gas use is assumed and gives
# 41 %. The minimum fill is the paper's.
HUNTORF = Storage("compressed air", 290, 60, 580, charge_yield=580 / (8 * 60), gas_use=1.6, min_fill=0.6)


@dataclass(frozen=True)
class System:
    """The default is the paper's base setting, in which wind is half of the installed power."""

    units: tuple[ThermalUnit, ...] = (COAL, LARGE_TURBINE, SMALL_TURBINE)
    storages: tuple[Storage, ...] = (GEESTHACHT, HUNTORF)
    wind_capacity: float = 700  # MW
    fuels: Fuels = Fuels()

    def __post_init__(self) -> None:
        check_number("wind_capacity", self.wind_capacity)
        names = [plant.name for plant in self.units] + [plant.name for plant in self.storages]
        if not self.units or not self.storages or len(set(names)) < len(names):
            raise InputError(f"system: give one or more units and storages, each with its own name, not {names}.")

    def scaled(self, wind: float = 1, storage: float = 1) -> System:
        """With the paper's wind factor and storage dimension, which multiply the wind park and every storage."""
        check_number("wind factor", wind)
        check_number("storage size", storage)
        storages = tuple(
            replace(
                plant,
                discharge_power=storage * plant.discharge_power,
                charge_power=storage * plant.charge_power,
                usable_energy=storage * plant.usable_energy,
            )
            for plant in self.storages
        )
        return replace(self, wind_capacity=wind * self.wind_capacity, storages=storages)
