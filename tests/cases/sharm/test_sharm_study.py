import pytest
from watercourses import audited_value

from workbench.cases.sharm.forecasts import SPRING
from workbench.cases.sharm.history import read_history
from workbench.cases.sharm.model import Rules
from workbench.cases.sharm.study import COMPARISONS, TOLERANCES, DayAhead, Study
from workbench.notebook.recorded import read_recorded

EUROS = 5
"""How far two runs' local optima may lie apart."""


@pytest.fixture(scope="module")
def study():
    return Study(read_history())


def test_a_week_of_test_system_1_is_worth_its_objective(study):
    day = study.days(1, SPRING)[0]
    result = DayAhead(day.course, None, day.forecast.main()).solve()
    assert result.converged
    assert audited_value(day.course, result, Rules(42)) == pytest.approx(result.objective, abs=0.05)


def test_the_recorded_days_repeat(study):
    recorded, figures = read_recorded("sharm-days").table, ["objective", "gain", "noise"]
    assert recorded.groupby("test").size().to_dict() == {test: days for test, (*_, days) in COMPARISONS.items()}
    first = recorded.set_index(["test", "day"]).loc[(5, 1), figures]
    assert study.compare(5, 1).loc[0, figures].tolist() == pytest.approx(first.tolist(), abs=EUROS)


def test_the_recorded_reductions_repeat(study):
    recorded, figures = read_recorded("sharm-reductions").table, ["scenarios", "nodes", "objective"]
    assert recorded["tolerance"].tolist() == 4 * list(TOLERANCES)
    row = recorded.set_index(["system", "uncertain", "tolerance"]).loc[(2, "both", 0.7), figures]
    assert study.reduce(2, "both", [0.7]).loc[0, figures].tolist() == pytest.approx(row.tolist(), rel=1e-6)


def test_the_recorded_fans_repeat(study):
    recorded = read_recorded("sharm-fans").table.set_index("scenarios")["objective"]
    assert study.thin_fan([4]).loc[0, "objective"] == pytest.approx(recorded[4], abs=EUROS)


def test_the_recorded_weeks_start_as_they_did(study):
    recorded, figures = read_recorded("sharm-rolling").table, ["revenue", "stored", "penalties"]
    assert recorded.groupby("planner").size().tolist() == [28, 28]
    fresh, first = (days[figures].sum(axis=1) for days in (study.roll(1), recorded[recorded["period"] == 1]))
    assert fresh.tolist() == pytest.approx(first.tolist(), abs=EUROS)
