import numpy as np
import pandas as pd
import pytest

import workbench as wb
from workbench.cases.vpp.days import typical_day
from workbench.cases.vpp.own_day import with_own_series
from workbench.cases.vpp.plant import Plant, Station, Unit
from workbench.cases.vpp.stations import read_plant

BOILER = Unit("B", "boiler", 500, 1600, 575, 1780)
MOTOR = Unit("M", "motor", 800, 800, 1680, 1680, 620, 620, count=2, min_up_h=1.5)
STORE = {"store_max_kwh": 900, "charge_max_kw": 3600, "discharge_max_kw": 3600}
PLANT = Plant((Station("Süd", (BOILER, MOTOR), **STORE), Station("Nord", (BOILER,))), hydro_kw=300)
CSV = """\
station,name,kind,count,heat_min_kw,heat_max_kw,power_max_kw,fuel_min_kw,fuel_max_kw,min_up_h,store_max_kwh,hydro_kw
Süd,B,boiler,,500,1600,,575,1780,,900,300
Süd,M,motor,2,,800,620,,1680,1.5,,
Nord,B,boiler,1,500,1600,,575,1780,1,,
"""
GERMAN = """\
 Station ;Unit;KIND;Count;Heat min [MW];Heat max (MW);Power max in kW;\
Fuel-Min kW;fuel_max_kw;Min up [h];Store max [MWh];Hydro [kW];Note
Süd;B;Boiler;;0,5;1,6;;575;1780;;0,9;300;old
 SÜD ;M;Gas motor;2;;0,8;620;;1680;1,5;0,9;;
Nord;B;boiler ;1;0,5;1,6;;575;1780;1;;;
"""
TOML = """Hydro_MW = 0.3
[[Stations]]
name = "Süd"
"store max kWh" = 900
units = [
  { name = "B", kind = "boiler", heat_min_kw = 500, heat_max_kw = 1600, fuel_min_kw = 575, fuel_max_kw = 1780 },
  { name = "M", Kind = "Motor", count = 2, heat_max_kw = 800, power_max_kw = 620, fuel_max_kw = 1680, min-up-h = 1.5 },
]
[[Stations]]
name = "Nord"
units = [{ name = "B", kind = "boiler", heat_min_kw = 500, heat_max_kw = 1600, fuel_min_kw = 575, fuel_max_kw = 1780 }]
"""


def written(folder, text, encoding="utf-8", name="file.txt"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def test_the_studys_plant_has_the_papers_units():
    plant = read_plant()
    units = [unit for station in plant.stations for unit in station.units]
    assert [sum(u.count for u in units if u.kind == kind) for kind in ("boiler", "motor", "turbine")] == [8, 9, 1]
    assert (len(plant.stations), plant.wind_turbines) == (5, 12)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CSV, "utf-8"),
        (CSV.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (f"# Our stations\n\n{CSV}\n\n", "utf-8-sig"),
        (GERMAN, "cp1252"),
        (TOML, "utf-8"),
        (TOML.replace("\n", "\r\n"), "utf-8-sig"),
    ],
    ids=["csv", "tabs", "comment", "german", "toml", "toml from windows"],
)
def test_every_ordinary_form_reads_alike(tmp_path, text, encoding):
    assert read_plant(written(tmp_path, text, encoding)) == PLANT


def test_a_workbook_reads_alike(tmp_path):
    pd.read_csv(written(tmp_path, CSV)).to_excel(tmp_path / "stations.xlsx")
    assert read_plant(tmp_path / "stations.xlsx") == PLANT


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (CSV, "heat_max_kw", "haet_max_kw", "unknown column 'haet_max_kw'. Did you mean 'heat_max_kw'"),
        (CSV, "heat_max_kw", "heat_max", "names no unit"),
        (CSV, "heat_max_kw", "heat_max_kwh", "Give it as heat_max_kw"),
        (CSV, "min_up_h", "min_up [min]", "min_up_h"),
        (CSV, "motor", "moter", "line 3.*Did you mean 'motor'"),
        (CSV, "motor,2", "motor,2.5", "line 3.*whole number"),
        (CSV, ",1680,", ",,", "line 3.*fuel_max_kw"),
        (CSV, ",1680,", ",1.68,", "line 3.*Check the units"),
        (CSV, "1.5,,", "1.5,800,", "line 3.*earlier row"),
        (CSV, "Nord", "", "line 4.*no station"),
        (CSV, "Süd,M", "Süd,B", "2 units of station 'Süd' are named 'B'"),
        (CSV, ",900,", ",-900,", "store_max_kwh of station 'Süd'.*not -900"),
        (TOML, "store max kWh", "stor_max_kwh", r"number 1: unknown key.*Did you mean 'store_max_kwh'"),
        (TOML, "= 900", '= "900"', "without quotes"),
        (TOML, "= 900", "= 0,9", "not valid TOML"),
        (TOML, "= 800", "= nan", "unit number 2"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_a_fault_is_named(tmp_path, text, old, new, message):
    with pytest.raises(wb.InputError, match=rf"file.txt.*{message}"):
        read_plant(written(tmp_path, text.replace(old, new, 1)))


def test_series_keep_their_quarter_hours_units_and_local_day(tmp_path):
    quarters = pd.date_range("2024-01-16 12:00", periods=300, freq="15min", tz="Europe/Berlin")
    pd.DataFrame({"Load [MWh]": np.arange(300.0)}, quarters.rename("time")).to_csv(tmp_path / "power.csv")
    hours = pd.date_range("2024-01-15", periods=96, freq="h", name="time")
    pd.DataFrame({"DE [ct/kWh]": np.arange(96.0) - 50, "FR [ct/kWh]": 1}, hours).to_csv(tmp_path / "price.csv")
    pd.DataFrame({"nord [MW]": np.arange(96) / 8, "Süd [kW]": 7}).to_csv(tmp_path / "heat.csv", index=False)
    files = {"power": "power.csv", "price": "price.csv#DE", "heat": "heat.csv"}
    day, notes = with_own_series(typical_day(PLANT), **{name: f"{tmp_path}/{file}" for name, file in files.items()})
    assert day.power.to_numpy() == pytest.approx(4000 * np.arange(48, 144))
    assert day.price.to_numpy() == pytest.approx(10 * np.repeat(np.arange(-2, 22), 4))
    assert day.heat.sel(station="Nord").to_numpy() == pytest.approx(125 * np.arange(96))
    assert day.heat.sel(station="Süd").to_numpy() == pytest.approx(np.full(96, 7))
    assert "price: the 24 hours from the start of 2024-01-17." in notes
    with pytest.raises(wb.InputError, match="does not hold all of 2024-01-19"):
        with_own_series(day, "2024-01-19", power=f"{tmp_path}/power.csv")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("power", "load [kW]\n" + "5\n" * 50, "50 rows without timestamps"),
        ("power", "load\n" + "5\n" * 96, "no unit"),
        ("power", "load [kW]\n" + "5\n" * 23 + "-1\n", "-1 at 23:00"),
        ("wind", "wind\n" + "35\n" * 24, "#unit=%"),
        ("heat", "Süd [kW],Ost [kW]\n" + "5,6\n" * 24, "no column 'Nord'"),
        ("power", "load [kW]\n" + "5\n" * 24, "'Süd' has no heat demand"),
    ],
    ids=["length", "unit", "negative", "per cent", "station", "no heat"],
)
def test_a_faulty_series_is_named(tmp_path, name, text, message):
    with pytest.raises(wb.InputError, match=message):
        with_own_series(typical_day(PLANT), **{name: str(written(tmp_path, text))})


@pytest.mark.parametrize("spelling", ["Su\u0308d", "Süd.", "Ｓüｄ"])
def test_a_station_typed_another_way_is_the_same_station(spelling, tmp_path):
    lines = CSV.replace("Süd,M", f"{spelling},M").splitlines()
    text = "\n".join(f"{line},{'checked' if row else 'Remarks'}" for row, line in enumerate(lines))
    for name, content in (("clean.csv", CSV), ("typed.csv", text)):
        (tmp_path / name).write_text(content, encoding="utf-8")
    assert read_plant(tmp_path / "typed.csv") == read_plant(tmp_path / "clean.csv")


def test_a_guessed_script_is_not_passed_over_in_silence(tmp_path):
    (tmp_path / "stations.csv").write_text(CSV.replace("Süd", "南方热电站"), encoding="gbk")
    with pytest.warns(UserWarning, match=r"stations\.csv: not UTF-8.*Save it as UTF-8"):
        assert len(read_plant(tmp_path / "stations.csv").stations) == 2
