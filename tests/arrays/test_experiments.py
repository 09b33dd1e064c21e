"""Colours lost one by one, watching a solver, and sweeps."""

import csv
import statistics
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import quatinpaint
from benchmarks.clips import decibels
from tests.support import pan

CLEAN = pan(6, 48, 64)
SOLVERS = [
    (quatinpaint.lrl_rqtc, "fast"),
    (quatinpaint.lrl_rqtc, "paper"),
    (quatinpaint.rqtc, "fast"),
    (quatinpaint.qmc, "fast"),
]


@pytest.mark.parametrize(("solver", "preset"), SOLVERS)
def test_the_colours_that_are_kept_help_and_stay_exact(solver, preset):
    clean = CLEAN[:, :32, :40]
    copy = quatinpaint.damage(clean, missing=0.5, lose="entries")
    assert copy.missing.shape == clean.shape and copy.missing.mean() == 0.5
    by_entry = solver(copy.video, copy.missing, preset=preset).low_rank
    merged = solver(copy.video, copy.missing.any(axis=3), preset=preset).low_rank
    assert np.array_equal(by_entry[~copy.missing], clean[~copy.missing])
    assert decibels(by_entry, clean) > decibels(merged, clean) + 3


def test_lost_entries_restore_better_than_as_many_lost_pixels():
    copies = (quatinpaint.damage(CLEAN, missing=0.7, lose=lose) for lose in ("pixels", "entries"))
    pixels, entries = (decibels(quatinpaint.restore(each.video, each.missing), CLEAN) for each in copies)
    assert entries > pixels + 1


@pytest.mark.parametrize(("solver", "preset"), SOLVERS)
def test_a_callback_sees_each_iteration_and_can_stop(solver, preset):
    copy, seen = quatinpaint.damage(CLEAN[:1] if solver is quatinpaint.qmc else CLEAN, missing=0.5), []
    solution = solver(*copy[:2], preset="paper" if solver is quatinpaint.qmc else preset, tolerance=1e-9,
                      iterations=5, callback=lambda each: seen.append(each) or each.number == 1)  # fmt: skip
    assert [each.number for each in seen] == [1] and not solution.converged
    assert seen[0].estimate.shape[-3:] == CLEAN.shape[1:]


def test_watching_changes_nothing_and_convergence_is_told():
    copy, seen = quatinpaint.damage(CLEAN, missing=0.5), []
    watched = quatinpaint.rqtc(*copy[:2], callback=seen.append)
    assert np.array_equal(watched.low_rank, quatinpaint.rqtc(*copy[:2]).low_rank)
    assert np.allclose([each.residuals for each in seen], watched.residuals)
    assert watched.converged and not quatinpaint.rqtc(*copy[:2], iterations=2).converged


def test_a_sweep_gives_the_librarys_scores_goes_on_and_takes_a_rival(call):
    np.save("=a_1.npy", CLEAN)
    sweep = "sweep", "=a_1.npy", "--preset", "fast", "--missing", "0.5,70%", "--seed", "0,1", "-o", "t.csv"
    call(*sweep, "--save-damaged", "inputs")
    # The rival hands back its inputs, and no solver may run again.
    with mock.patch("quatinpaint.arrays.sweep.solved", side_effect=AssertionError):
        call(*sweep, "--rival", "idle=inputs", "-o", "t.tex", "-o", "t.md", "-o", "t.svg")
    with open("t.csv", newline="") as file:
        ours, rival, *others = csv.DictReader(file)
    copies = [quatinpaint.damage(CLEAN, missing=0.5, seed=seed) for seed in (0, 1)]
    scores = [
        quatinpaint.psnr(quatinpaint.lrl_rqtc(*each[:2], preset="fast").low_rank, CLEAN) for each in copies
    ]
    assert len(others) == 2 and ours["clip"] == "'=a_1" and rival["seconds"] == ""
    assert float(ours["psnr"]) == pytest.approx(statistics.mean(scores), abs=0.01)
    assert float(ours["psnr_deviation"]) == pytest.approx(statistics.stdev(scores), abs=0.01)
    assert float(rival["relative_error"]) == pytest.approx(0.5**0.5, abs=0.01)
    assert np.array_equal(np.load("inputs/=a_1_m0.5_n0_s1.missing.npy")[..., 0], copies[1].missing)
    assert r"=a\_1 & 50\%" in Path("t.tex").read_text() and "idle" in Path("t.svg").read_text()
    np.save("inputs/=a_1_m0.5_n0_s1.npy", np.full(CLEAN.shape, np.nan))
    assert "not numbers" in call(*sweep, "--rival", "idle=inputs", status=1).err
