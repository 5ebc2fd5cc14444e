"""Trees, users' loads, and one entry of each recorded table."""

import numpy as np
import pandas as pd
import pytest

from workbench import InputError
from workbench.cases.veag import experiments
from workbench.cases.veag.load import random_tree, reference_load
from workbench.cases.veag.published import SIZES
from workbench.cases.veag.study import prepare
from workbench.notebook.recorded import read_recorded


def test_random_trees_have_the_sizes_of_table_4_and_a_known_first_day():
    reference = reference_load()
    for seed, (scenarios, nodes) in enumerate(zip(SIZES["scenarios"], SIZES["nodes"], strict=True)):
        tree = random_tree(reference, scenarios, nodes=nodes, seed=seed)
        assert (tree.n_scenarios, len(tree)) == (scenarios, nodes)
        assert tree.data["load"].to_numpy()[tree.time < 24] == pytest.approx(reference[:24])


def test_the_load_is_the_reference_plus_a_brownian_motion():
    tree = random_tree(np.full(168, 1000.0), 100, volatility=0.01, reserve=0.1)
    load = tree.data["load"].to_numpy()
    steps = (load - load[tree.parent])[tree.time >= 24]
    assert (steps.mean(), steps.std()) == pytest.approx((0, 10), abs=0.4)
    assert tree.data["reserve"].to_numpy() == pytest.approx(0.1 * load)


@pytest.fixture
def month(tmp_path):
    """Quarter-hours in kW, from a Wednesday, that peak on Thursday 18 January at noon."""
    index = pd.date_range("2024-01-03", "2024-01-31", freq="15min", name="time")
    load = pd.Series(50_000.0, index).mask(index.floor("h") == "2024-01-18 12:00", 80_000.0)
    pd.DataFrame({"load [kW]": load, "price": 1.0}).to_csv(tmp_path / "load.csv")
    return f"{tmp_path / 'load.csv'}#load"


def test_a_load_file_gives_its_peak_week_scaled_to_the_stand_in_fleet(month):
    study = prepare(load=month, scenarios=1)
    load = study.tree.data["load"].to_numpy()
    assert (len(load), load.argmax(), load.max(), load.min()) == (168, 3 * 24 + 12, 8600, 8600 * 5 / 8)
    assert "scaled from a peak of 80 MW to 8,600 MW" in " ".join(study.notes)


def test_with_a_fleet_of_one_s_own_the_load_stays_as_it_is(month, tmp_path):
    (tmp_path / "fleet.csv").write_text("name,max_mw,marginal_cost\nA,100,20\n")
    study = prepare(fleet=str(tmp_path / "fleet.csv"), load=month, scenarios=1, first_hour=15 * 24 + 12, hours=3)
    assert study.tree.data["load"].to_numpy().tolist() == [50, 80, 50]


def test_load_paths_become_a_tree(tmp_path):
    paths = pd.DataFrame(
        {name: [5000.0] * 24 + [level] * 24 for name, level in zip("abc", (4000, 4000, 7000), strict=True)}
    )
    paths.to_csv(tmp_path / "paths.csv", index=False)
    tree = prepare(load_paths=str(tmp_path / "paths.csv"), scenarios=2, peak_mw=5000).tree
    assert len(tree) == 24 + 2 * 24
    leaves = dict(zip(tree.data["load"].to_numpy()[tree.leaves], tree.probability[tree.leaves], strict=True))
    assert leaves == pytest.approx({4000: 2 / 3, 7000: 1 / 3})


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"scenarios": 0}, "scenarios: 0 must be 1 or more"),
        ({"scenarios": 10**9}, "1,000,000,000 scenarios of 168 hours.*WORKBENCH_MAX_NODES"),
        ({"hours": 24}, "all lie in the first stage"),
        ({"reserve_share": 5.0}, "reserve_share: 5 is outside 0 to 1"),
        ({"first_hour": 5}, "Give load or load_paths"),
    ],
)
def test_bad_parameters_are_named(setting, message):
    with pytest.raises(InputError, match=message):
        prepare(**setting)


def test_the_recorded_sizes_repeat():
    recorded = read_recorded("veag-sizes").table
    assert recorded["nodes"].tolist() == SIZES["nodes"].tolist()
    assert recorded["proven gap (%)"].between(0, 0.2).all()
    fresh = experiments.size_row(10, 781, seed=0)
    assert fresh["proven gap (%)"] == pytest.approx(recorded["proven gap (%)"][0], abs=0.02)


def test_the_recorded_descents_repeat():
    storage, dispatch = read_recorded("veag-storage").table.iloc[0], read_recorded("veag-dispatch").table.iloc[0]
    fresh = experiments.storage_row(int(storage["scenarios"]))
    assert (fresh["steps"], fresh["difference"]) == (storage["steps"], pytest.approx(0, abs=1e-9))
    fresh = experiments.dispatch_row(int(dispatch["scenarios"]), int(dispatch["nodes"]))
    assert fresh["difference"] == pytest.approx(0, abs=1e-6)
    assert 1 / 2 < fresh["steps"] / dispatch["steps"] < 2  # the commitment varies with the processor's rounding


def test_the_recorded_methods_of_highs_still_exist_and_agree():
    assert read_recorded("veag-methods").table["method"].tolist() == [*experiments.HIGHS_METHODS, "ECDISP"]
    system = experiments.paper_system(1, hours=24)
    lp = experiments.linear_program(experiments.dispatch_model(system.fleet, system.tree, system.available)[0])
    optima = [experiments.highs(lp, **options)[0] for options in experiments.HIGHS_METHODS.values()]
    assert optima == pytest.approx([optima[0]] * len(optima), rel=1e-5)
