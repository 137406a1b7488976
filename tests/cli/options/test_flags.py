"""Every keyword has a flag, and a flag that cannot be used ends in status 2 and a message."""

import inspect
from dataclasses import fields
from pathlib import Path

import pytest
import typer

import apcdensity as apcd
from apcdensity.cli.main import app
from apcdensity.cli.options.catalogue import package_models
from apcdensity.cli.options.models import ModelOptions
from apcdensity.cli.options.reading import ReadOptions

COMMANDS = typer.main.get_command(app).commands
LADDER = "forecast sample:raa --model chain-ladder"


@pytest.mark.parametrize("kind", [*package_models().values(), apcd.Penalised, apcd.Kernel])
def test_every_keyword_of_a_model_is_a_flag_with_help(kind):
    flags = {name: each for each in COMMANDS["analytic"].params for name in each.opts}
    assert all(flags[f"--{field.name.replace('_', '-')}"].help for field in fields(kind))


def test_every_keyword_of_read_is_a_flag():
    named = {name for name, each in inspect.signature(apcd.read).parameters.items() if each.kind != each.VAR_KEYWORD}
    assert named <= {field.name for field in fields(ReadOptions)}


@pytest.mark.parametrize(
    ("name", "flags", "model"),
    [
        (None, {}, apcd.Auto()),
        ("calendar", {"kappa": "10", "bandwidth": "6,4.2"}, apcd.Calendar(10, apcd.Kernel((6, 4.2)))),
        ("calendar", {"kappa_range": "3,9", "anchor_total": True}, apcd.Calendar(kappa_range=(3, 9), anchor="total")),
        ("seasonal", {"cycle": "12", "smoother": "kernel"}, apcd.Seasonal(12, apcd.Kernel())),
        ("glm", {"design": "AC", "family": "odp"}, apcd.Glm("AC", "odp")),
        ("glm", {"design": "1"}, apcd.Glm("1")),
        ("development", {"trend_sd": "0", "calendar_sd": "0.2"}, apcd.Development(trend_sd=0.0, calendar_sd=0.2)),
        (
            "auto",
            {"candidates": "development,glm", "calendar_sd": "0.2", "design": "AC", "window": "9"},
            apcd.Auto(candidates=[apcd.Development(calendar_sd=0.2), apcd.Glm("AC")], calendar_sd=0.2, window=9),
        ),
    ],
)
def test_flags_make_the_model(name, flags, model):
    assert ModelOptions(flags).build(name) == model


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("forecast absent.csv", "absent.csv"),
        ("forecast sample:none", "taylor-ashe"),
        ("forecast absent.nc", "absent.nc"),
        ("forecast sample:raa --model ladder", "chain-ladder"),
        ("forecast sample:raa --model seasonal", "needs --cycle"),
        ("forecast sample:raa --model product --smoother penalised --bandwidth 2", "--smoother kernel"),
        ("forecast sample:raa --model product --bandwidth wide", '"wide"'),
        ("forecast sample:raa --model product --bandwidth nan", "nan"),
        ("forecast sample:belgian-lung-cancer --model naive --by total", "--future-exposure"),
        (f"{LADDER} --kappa 3", "--model calendar"),
        (f"{LADDER} --anchor --anchor-total", "only one of --anchor and --anchor-total"),
        ("forecast sample:raa --model calendar --kappa 2.5", "whole number"),
        ("forecast sample:raa --model development --trend-sd 3", "from 0 to 1"),
        ("forecast sample:raa --candidates glm,ladder", "chain-ladder"),
        ("analytic sample:raa --model naive", "no standard errors from formulas"),
        ("analytic sample:raa --last-variance mack", "--model chain-ladder"),
        ("analytic sample:raa --model chain-ladder --horizon 2", "--horizon"),
        (f"{LADDER} --by year", "cohort"),
        (f"{LADDER} --horizon 0", "--horizon"),
        (f"{LADDER} --draws -5", "--draws"),
        (f"{LADDER} --draws many", "integer"),
        (f"{LADDER} --draws 999999999999", "too many"),
        (f"{LADDER} --draws 0 --quantiles 0.9", "--quantiles"),
        (f"{LADDER} --level 90", "0.9 for 90%"),
        (f"{LADDER} --quantiles 99.5", "--quantiles"),
        (f"{LADDER} --seed -1", "--seed"),
        (f"{LADDER} --format xml", "json"),
        (f"{LADDER} --jobs 0", "jobs"),
        (f"{LADDER} --correlation 0.5", "--group"),
        (f"{LADDER} --future-exposure last", "has none"),
        (f"{LADDER} --output absent/a.csv", "no folder"),
        (f"{LADDER} --report a.pdf", "html"),
        (f"{LADDER} --save-draws a.csv", ".nc"),
        ("risk sample:raa --draws 0", "--draws"),
        ("backtest sample:raa --cut 1900", "1900"),
        ("backtest sample:raa --show all", "horizons"),
        ("compare sample:raa --show components --by total", "--by"),
        ("sensitivity sample:raa --model product", "kappa"),
        ("sensitivity sample:raa --values 3,x", "kappa is 'x'"),
    ],
)
def test_bad_input_ends_in_status_2_and_a_message(command, line, cause):
    done = command(line)
    assert (done.status, done.out) == (2, "")
    assert cause in done.err


def test_the_source_is_never_overwritten(command):
    Path("data.csv").write_text("kept")
    assert "overwrite" in command("table data.csv --output ./data.csv").err
    assert Path("data.csv").read_text() == "kept"


def test_an_unexpected_error_has_no_traceback(command, monkeypatch):
    monkeypatch.delenv("APCDENSITY_TRACEBACK")
    monkeypatch.setattr(apcd.ChainLadder, "estimate", lambda *_: 1 / 0)
    done = command(LADDER)
    assert done.status == 1
    assert "ZeroDivisionError" in done.err
