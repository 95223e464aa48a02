import csv
import math
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from rich.console import Console

from calrun.errors import InputError
from calrun.reports.budget import budget_table
from calrun.uncertainty import Input, evaluate, formula, read_budget, round_to_uncertainty
from calrun.uncertainty.quantities import Calculator, quantity_of
from calrun.uncertainty.rounding import statement
from calrun.validation.worked_examples import EXAMPLES as CASES

EXAMPLES = Path(__file__).parents[2] / "examples/budgets"
X = "value = 2, u = 0.1"


@pytest.mark.parametrize(
    ("model", "value"),
    [
        ("-x^2", -4),
        ("x^3^2", 512),
        ("x**-1", 0.5),
        ("8/x/x", 2),
        ("1-x-x", -3),
        ("x × pi − .5e1", 2 * math.pi - 5),
    ],
)
def test_precedence(budget_path, model, value):
    assert read_budget(budget_path(model, x=X)).evaluate().value == approx(value)


def test_any_identifier_names_an_input(budget_path):
    names = ["E", "I", "lambda", "δm", "exp", "pi", "e", "\u00b5"]
    model = " + ".join(names).replace("\u00b5", "\u03bc")
    assert read_budget(budget_path(model, **dict.fromkeys(names, X))).evaluate().value == 16


AMOUNTS = {
    "t": "value = '20 °C', u = '30 mK'",
    "t_0": "value = '18 °C'",
    "ice": "value = '0 °C', difference = false",
    "T": "value = '295.15 K'",
    "F": "value = '68 °F'",
    "corr": "value = '0.05 °C'",
    "nil": "value = '0 °C'",
    "dt": "value = '0.5 °C'",
    "bath": "half_width = '0.1 °C'",
    "small": "value = '20 mK'",
    "gas": "value = '20 °C', difference = false",
    "celsius": "value = '100 °C', difference = true",
    "alpha": "value = '1e-3 /°C'",
    "emf": "value = '1 mV'",
    "slope": "value = '25 K/mV'",
}


@pytest.mark.parametrize(
    ("model", "unit", "value"),
    [
        ("t + small + bath", "°C", 20.02),
        ("t + small + bath", "K", 293.17),
        ("t + corr", "°C", 20.05),
        ("t + corr", "K", 293.2),
        ("t - dt", "K", 292.65),
        ("t - t_0", "mK", 2000),
        ("t - t_0", "°C", 2),
        ("t - t_0", "°F", 3.6),
        ("t - ice", "K", 20),
        ("t + nil - t_0", "K", 2),
        ("t + nil", "K", 293.15),
        ("T - t", "°C", 2),
        ("T - t + small", "K", 2.02),
        ("T + small", "°C", 22.02),
        ("F - t_0", "K", 2),
        ("F", "°C", 20),
        ("small + bath", "°C", 0.02),
        ("(t + t_0) / 2", "K", 292.15),
        ("t + slope * emf", "°C", 45),
        ("alpha * (t - t_0)", "1", 0.002),
        ("alpha * (t + corr - t_0)", "1", 0.00205),
        ("alpha * (dt + bath)", "ppm", 500),
        ("alpha * celsius", "%", 10),
        ("2 * gas * alpha", "1", 0.5863),
        ("(gas / T)^4", "1", (293.15 / 295.15) ** 4),
    ],
)
def test_temperatures_and_differences(budget_path, model, unit, value):
    assert read_budget(budget_path(model, unit, **AMOUNTS)).evaluate().value == approx(value)


@pytest.mark.parametrize(
    ("model", "unit"),
    [
        ("alpha * t", "1"),
        ("2 * t * alpha", "1"),
        ("t / T", "1"),
        ("1.001 * t", "K"),
        ("t - nil", "K"),
        ("t - t_0 + corr", "K"),
        ("slope * emf", "°C"),
    ],
)
def test_a_temperature_in_doubt_is_not_guessed(budget_path, model, unit):
    with pytest.raises(InputError, match="difference = false"):
        read_budget(budget_path(model, unit, **AMOUNTS))


def test_the_measurand_can_settle_the_doubt(budget_path):
    for flag, value in (("true", 25), ("false", -248.15)):
        path = budget_path("slope * emf", "°C", measurand=f"difference = {flag}", **AMOUNTS)
        assert read_budget(path).evaluate().value == approx(value)


def test_a_share_of_a_celsius_reading(budget_path):
    probe = "u = '0.15 K + 0.2 % of reading', reading = 't'"
    path = budget_path("t + probe", "°C", t="value = '50 °C'", probe=probe)
    assert read_budget(path).evaluate().u == approx(0.25)


def test_sensitivities_are_in_the_units_shown():
    found = read_budget(EXAMPLES / "substitution.toml").evaluate()
    assert (found.value, found.u) == approx((10000.022, 0.027801378862687128))  # NABL 141 C.2
    assert (found.rows[1].input.u, found.rows[1].sensitivity) == approx((15 / math.sqrt(3), 1e-3))


@pytest.mark.parametrize("name", ["direct", "differential", "substitution", "bracketing"])
def test_the_examples_run_without_warnings(calrun, name):
    outcome = calrun("budget", EXAMPLES / f"{name}.toml")
    assert (outcome.status, outcome.err) == (0, "")
    assert "coverage factor" in outcome.out


def test_a_data_sheet_limit_follows_the_point(calrun, tmp_path):
    out = tmp_path / "sweep.csv"
    arguments = ("--sweep", "setting=100 mV; 5", "--json", "-o", out)
    results = calrun("budget", EXAMPLES / "direct.toml", *arguments).json
    assert [r["inputs"][1]["u"] * 2.5758293 for r in results] == approx([21.1, 75])
    assert len(out.read_text("utf-8-sig").splitlines()) == 3


def test_included_budgets_keep_what_they_share(budget_path):
    budget_path("ref", "g", file="ref.toml", ref="value = '1 kg', u = '3 mg'")
    for name in "ab":
        shared = "budget = 'ref.toml'"
        budget_path(
            "r + d", "kg", file=f"{name}.toml", r=shared, d=f"u = '{4 if name == 'a' else 0} mg'"
        )
    both = {"a": "budget = 'a.toml'", "b": "budget = 'b.toml'"}
    assert read_budget(budget_path("a - b", "mg", **both)).evaluate().u == approx(4)
    total = read_budget(budget_path("a + b", "mg", **both)).evaluate()
    assert (total.value, total.u) == approx((2e6, math.hypot(6, 4)))
    assert [row.input.name for row in total.rows] == ["a.d", "a.r.ref", "b.d"]
    one = budget_path("a - d", "mg", a=both["a"], d="budget = 'a.toml', input = 'd'")
    assert read_budget(one).evaluate().u == approx(3)


def test_an_included_budget_brings_its_correlations_and_order(budget_path):
    for name, u in (
        ("bosch-8/j1-4-area-one-ruler", 858.67596),
        ("ea-4-02/s04-gauge-block", 3.427107e-5),
    ):
        path = budget_path("x", x=f"budget = '{(CASES / name).as_posix()}.toml'")
        assert read_budget(path).evaluate().u == approx(u)


def test_a_forgotten_input_and_a_repeated_one_are_queried(budget_path):
    budget_path("x", file="a.toml", x=X)
    path = budget_path("a - x", a="budget = 'a.toml'", x=X, z=X)
    text = " ".join(read_budget(path).evaluate().warnings)
    assert "z is not in the model" in text
    assert "x and a.x look alike" in text


def links(*rs):
    pairs = zip(("'x', 'z'", "'x', 'w'", "'z', 'w'"), rs, strict=False)
    return "".join(f"[[correlations]]\nbetween = [{pair}]\nr = {r}\n" for pair, r in pairs)


@pytest.mark.parametrize(
    ("model", "changes", "words"),
    [
        (
            "x",
            {"x": "half_widht = 1"},
            "inputs.x.half_widht: unknown key. Did you mean 'half_width'",
        ),
        ("x + xx", {}, "unknown name 'xx'"),
        ("x", {"x": "u = -1"}, "inputs.x.u: must not be negative"),
        ("x", {"x": "u = nan"}, "inputs.x.u: should be a finite number"),
        ("x", {"x": "u = 1, dof = nan"}, "inputs.x.dof"),
        ("x", {"x": "u = 1, half_width = 1"}, "inputs.x: u and half_width are given at once"),
        ("x", {"x": "value = 10, u = '1 mg'"}, "inputs.x: 10 has no unit"),
        ("x", {"x": "unit = 'g', u = '1 V'"}, "inputs.x: V cannot be converted to g"),
        ("x", {"x": "budget = 'budget.toml'"}, "include each other"),
        ("x", {"x": "budget = 'gone.toml'"}, "there is no file"),
        ("x", {"x": "u = '1 %', reading = 'x'"}, "reading cannot be 'x'"),
        ("x + z", {"x": "u = '1 V'", "z": "u = '1 A'"}, "dimensions do not match"),
        ("x", {"x": "u = '1 V'"}, "measurand's unit is not given"),
        ("log(x)", {"x": "value = '1 V'"}, "log needs a bare number"),
        ("x + z + w", {"more": links(0.9, 0.9, -0.9)}, "x, z, w are impossible"),
        ("x + z", {"more": links(1.5)}, "from -1 to 1"),
        ("x + z + w", {"more": links(0.5, "'unknown'")}, "partly unknown"),
        ("x", {"more": links(0.5).replace("'z'", "'q'")}, "'q' is not a plain input"),
        ("x", {"more": "[coverage]\nk = 2\nprobability = 0.9"}, "either k"),
        ("x", {"more": "[coverage]\nmethod = 'dominant'"}, "x is normal"),
        ("d", {"more": "[define]\nd = 'd + 1'"}, "define.d: unknown name 'd'"),
        ("x", {"more": "[define]\nx = '1'"}, "x is used twice"),
        ("1 / (x - 2)", {}, "in '1 / (x - 2)', the model is undefined"),
        ("sqrt(-x)", {}, "undefined at the estimates: sqrt(-2)"),
        ("(-x)^0.5", {}, "undefined"),
        ("sqrt(x - 2)", {}, "no derivative in x"),
        ("9^9^9^9", {}, "too large"),
        ("1e200 * 1e200 + x", {}, "too large"),
        ("(" * 60 + "x" + ")" * 60, {}, "nested more than 50"),
        ("-" * 5000 + "x", {}, "nested more than 50"),
        ("x+" * 10_001 + "x", {}, "at most 20000"),
        ('__import__("os")', {}, "not a function"),
        ("x.real", {}, "'.' at character 2"),
        ("2 x", {}, "an operator"),
        ("", {}, "the model ends"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_a_bad_file(calrun, budget_path, model, changes, words):
    outcome = calrun("budget", budget_path(model, **({"x": X, "z": X, "w": X} | changes)), "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert "budget.toml" in outcome.err
    assert words in outcome.err


@pytest.mark.parametrize(
    "options",
    [
        ("--monte-carlo", "1e12"),
        ("--monte-carlo", "5"),
        ("--monte-carlo", "nan"),
        ("-o", "x.doc"),
        ("--set", "q=1"),
        ("--set", "x=1 V"),
    ],
)
def test_bad_options(calrun, budget_path, options):
    assert calrun("budget", budget_path("x", x=X), *options).status == 2


PIECES = "x t 0 2 1e308 .5 + - * / ^ ( ) , sqrt( log( atan2( abs( exp( tan( pi"


@settings(derandomize=True, database=None, deadline=None, max_examples=600)
@given(st.lists(st.sampled_from(PIECES.split()), max_size=9).map("".join) | st.text())
def test_any_model_gives_a_number_or_a_message(text):
    names = {
        "x": quantity_of("x", Input("x", 0, 1), ""),
        "t": quantity_of("t", Input("t", 20, 1), "°C"),
    }
    with suppress(InputError):
        number = Calculator(names, []).work_out(formula.parse(text)).number
        for order in (1, 2):
            found = evaluate(number, order=order)
            assert math.isfinite(found.value + found.U)


@pytest.mark.parametrize(
    ("value", "U", "options", "expected"),
    [
        (10000.025, 0.05852, {}, ("10000.025", "0.059")),
        (1.23456, 0.0996, {}, ("1.23", "0.10")),
        (2.675, 0.125, {}, ("2.68", "0.13")),
        (1, 0.1 * 3, {"rule": "up"}, ("1.00", "0.30")),
        (1, 0.301, {"rule": "up"}, ("1.00", "0.31")),
        (225049, 1523, {}, ("225000", "1500")),
        (-0.0001, 0.25, {}, ("0.00", "0.25")),
        (1.234, 0.104, {"digits": 1}, ("1.2", "0.1")),
        (1.234, 0.106, {"digits": 1}, ("1.2", "0.2")),
    ],
)
def test_rounding(value, U, options, expected):
    assert tuple(f"{x:f}" for x in round_to_uncertainty(value, U, **options)) == expected


def test_statements(calrun, budget_path):
    assert statement(1.602e-19, 2.5e-22, "C") == "(1.6020 ± 0.0025) × 10^-19 C"
    path = budget_path("x", "1", x="value = 1, u = 0.211")
    assert calrun("budget", path, "--json").json["statement"] == "(1.00 ± 0.42)"
    assert calrun("budget", path, "--json", "--rounding", "up").json["statement"] == "(1.00 ± 0.43)"
    for name, words in (
        ("s12-water-mean-error", "k = 2.28, which for a t-distribution with 10 effective"),
        ("s10-calliper", "k = 1.83, which for a trapezoidal distribution"),
    ):
        assert words in read_budget(CASES / f"ea-4-02/{name}.toml").evaluate().sentence()


@pytest.mark.parametrize("name", ["wmo-119/table2-temperature", "bosch-8/j8-1-pressure-sensor"])
def test_the_table_fits_80_columns_with_one_line_a_term(name):
    rows = read_budget(CASES / f"{name}.toml").evaluate().to_json()["inputs"]
    console = Console(width=80, record=True, legacy_windows=False)
    console.print(budget_table(rows))
    text = console.export_text()
    assert len(text.splitlines()) == len(rows) + 2
    assert "…" not in text


def test_outputs_keep_text_as_text(calrun, budget_path, tmp_path):
    nasty = r'u = 3, description = "=1+1 | [red]<b>x\u001b[2J\n# y"'
    path = budget_path("x + z", r"$\frac$", x=nasty, z="u = 4")
    files = [tmp_path / f"out.{form}" for form in ("md", "csv", "svg")]
    shown = calrun("budget", path, *(part for file in files for part in ("-o", file))).out
    markdown, table, picture = (file.read_text("utf-8-sig") for file in files)
    assert r"[red]<b>x\x1b[2J" in shown
    assert r"| 36.0 % | =1+1 \| \[red\]\<b\>" in markdown
    rows = list(csv.DictReader(table.splitlines()))
    assert rows[0]["note"].startswith("'=1+1")
    assert (float(rows[1]["share"]), float(rows[2]["U"])) == approx((0.64, 10))
    assert r"(0 ± 10) $\frac$" in picture


def test_a_chained_temperature_in_a_product_must_say_what_it_is(calrun, budget_path):
    budget_path("t", "°C", file="bath.toml", t="value = '20 °C', u = '0.1 K'")
    probe = {"R0": "value = '100 Ω'", "A": "value = '0.004 1/K'"}

    def with_t(keys):
        path = budget_path("R0 * (1 + A * t)", "Ω", t=f"budget = 'bath.toml'{keys}", **probe)
        return calrun("budget", path, "--json")

    assert "difference = true" in with_t("").err
    assert with_t(", difference = true").json["value"] == approx(108)
    assert with_t(", difference = false").json["value"] == approx(100 + 0.4 * 293.15)


@pytest.mark.parametrize("kelvin", [4.2, 77])
def test_a_chained_temperature_in_kelvin_stays_one(calrun, budget_path, kelvin):
    budget_path("t", "K", file="cold.toml", t=f"value = '{kelvin} K', u = 0.01, difference = false")
    path = budget_path("x", "°C", x="budget = 'cold.toml'")
    assert calrun("budget", path, "--json").json["value"] == approx(kelvin - 273.15)
