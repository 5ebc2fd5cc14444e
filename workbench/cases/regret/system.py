"""Austria's power system in 2030, as far as the study needs it. Power is in MW, energy in MWh, money in €."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from workbench.cases.parameters import check_figures
from workbench.errors import InputError

_COSTS = "PyPSA technology-data, 2030"
_FLEET = "Electricity Maps, zone AT"
_HYDRO = "International Hydropower Association, country profile"
_ASSUMED = "assumed"


@dataclass(frozen=True)
class Technology:
    """Something that can be built."""

    unit: str
    investment: float
    """€ per kW or kWh."""
    lifetime: int
    upkeep: float = 0.0
    """Per year, as a share of the investment."""

    def annual_cost(self, interest: float) -> float:
        """€ per MW or MWh, and year."""
        annuity = 1 / np.sum((1 + interest) ** -np.arange(1.0, self.lifetime + 1))
        return float(1000 * self.investment * (annuity + self.upkeep))


TECHNOLOGIES = {
    "solar": Technology("MW", 482, 40, 0.0248),
    "wind": Technology("MW", 1383, 30, 0.0122),
    "battery power": Technology("MW", 214, 10),
    "battery energy": Technology("MWh", 190, 25),
}


def _figure(value: float, unit: str, source: str) -> Any:
    return field(default=value, metadata={"unit": unit, "source": source})


@dataclass(frozen=True)
class System:
    """What stands already, and the prices."""

    demand: float = _figure(85, "TWh a year", f"{_ASSUMED} (70 in 2015)")
    inflow: float = _figure(42.67, "TWh in a mean year", f"{_HYDRO} (generation in 2019)")
    river_share: float = _figure(0.7, "of the inflow", _ASSUMED)
    run_of_river: float = _figure(5700, "MW", _HYDRO)
    turbines: float = _figure(6336, "MW", f"{_FLEET} (all hydro, less run-of-river)")
    pumps: float = _figure(3363, "MW", _FLEET)
    pump_efficiency: float = _figure(0.75, "round trip", _ASSUMED)
    reservoir: float = _figure(3.2, "TWh", "PyPSA-Eur, hydro capacities")
    biomass: float = _figure(585, "MW", _FLEET)
    solar: float = _figure(3265, "MW", _FLEET)
    wind: float = _figure(3569, "MW", _FLEET)
    gas: float = _figure(4206, "MW", _FLEET)
    ccgt_share: float = _figure(0.8, "of the gas plants", _ASSUMED)
    ccgt_efficiency: float = _figure(0.58, "", _COSTS)
    ocgt_efficiency: float = _figure(0.41, "", _COSTS)
    inverter_efficiency: float = _figure(0.96, "round trip", _COSTS)
    gas_price: float = _figure(28.4, "€/MWh thermal", _COSTS)
    gas_emissions: float = _figure(0.2, "t/MWh thermal", _ASSUMED)
    carbon_price: float = _figure(100, "€/t", _ASSUMED)
    lost_load_price: float = _figure(3000, "€/MWh", _ASSUMED)
    interest: float = _figure(0.07, "a year", _ASSUMED)

    def __post_init__(self) -> None:
        check_figures(self)
        for figure in fields(self):
            value = getattr(self, figure.name)
            if figure.name.endswith(("share", "efficiency", "interest")) and value > 1:
                raise InputError(f"{figure.name}: {value:g} is above 1. Give a fraction, such as {value / 100:g}.")
            if figure.name.endswith("efficiency") and value == 0:
                raise InputError(f"{figure.name}: give a fraction above 0.")

    def table(self) -> pd.DataFrame:
        """Every figure with its unit and source."""
        rows = {}
        for figure in fields(self):
            value = getattr(self, figure.name)
            source = figure.metadata["source"] if value == figure.default else "yours"
            rows[figure.name] = {"value": f"{value:,g}", "unit": figure.metadata["unit"], "source": source}
        return pd.DataFrame.from_dict(rows, orient="index")

    def cost_table(self) -> pd.DataFrame:
        """What can be built, and what it costs."""
        rows = {
            name: {
                "investment": f"{technology.investment:,g} €/k{technology.unit[1:]}",
                "lifetime": f"{technology.lifetime} years",
                "upkeep": f"{100 * technology.upkeep:g} % a year" if technology.upkeep else "none (assumed)",
                "annual cost": f"{technology.annual_cost(self.interest):,.0f} €/{technology.unit}",
                "source": _COSTS,
            }
            for name, technology in TECHNOLOGIES.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index")
