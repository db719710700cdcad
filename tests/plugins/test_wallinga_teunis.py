import numpy as np
import pandas as pd
import pytest
from reference_inputs import simulated_cases, true_generation_time
from shared_data import shared_file
from simulated_seir import daily

from epitide.plugins import fit


def test_matches_the_r0_package():
    path = shared_file("reference/wallinga_teunis_R0.csv")
    reference = pd.read_csv(path, parse_dates=["date"])[:-1]
    counts = simulated_cases("step_medium")
    ours = fit("wallinga_teunis", counts, generation_time=true_generation_time()).estimates
    assert ours["date"].tolist() == reference["date"].tolist()
    assert ours["value"].to_numpy() == pytest.approx(reference["rt"], abs=1e-4)
    # R0 simulates its intervals, and its first days have few possible infectors.
    for bound in ("q025", "q975"):
        assert ours[bound][2:85].to_numpy() == pytest.approx(reference[bound][2:85], rel=0.08)


def test_each_case_is_shared_among_its_possible_infectors():
    counts = daily([10, 30, 40, 0, 0, 0, 0])
    result = fit("wallinga_teunis", counts, generation_time={"pmf": [0, 0.5, 0.5]})
    assert result.estimates["value"].tolist() == pytest.approx([(30 + 10) / 10, 30 / 30, 0])
    assert result.estimates["upper"].iloc[-1] > 0


def test_days_whose_offspring_are_still_to_come_are_provisional():
    generation_time = {"pmf": [0, 0.3, 0.4, 0.3]}
    rt = fit("wallinga_teunis", daily([100] * 20), generation_time=generation_time).estimates
    assert rt["kind"][2:].tolist() == ["estimate"] * 15 + ["provisional", "unreliable"]


@pytest.mark.parametrize("last_day", [0, 300, 2000])
def test_one_odd_last_day_does_not_decide_the_trend(last_day):
    newest = fit("wallinga_teunis", daily([1000] * 40 + [last_day])).estimates.iloc[-1]
    assert newest["q10"] < 1 < newest["q90"]


def test_the_newest_trusted_day_has_most_of_its_offspring_seen():
    result = fit("wallinga_teunis", daily([200] * 40))
    newest = result.estimates.query("kind != 'unreliable'").iloc[-1]
    assert 0.75 < newest["lower"] < 1 < newest["upper"] < 1.25
    assert any("days to come" in note for note in result.notes)


def test_unseen_days_resemble_the_newest_ones_not_those_of_a_generation_ago():
    counts = daily(3000 * np.exp(np.minimum(0.12 * (np.arange(100) - 59), 0)))
    rows = fit("wallinga_teunis", counts, generation_time={"mean": 20, "sd": 3}).estimates
    newest = rows.query("kind != 'unreliable'").iloc[-1]
    assert newest["upper"] < 2
