"""Ordered scales, from their numbers and words."""

import pandas as pd
import pytest

from centroidal._tables.roles.scales import scale_order
from tests.cli.raw_tables.helpers import N, fitted, levels


def test_scales_in_files(analyze):
    analyze("cases/income-bands.csv")
    assert levels("income") == ["Less than $40k", "$40-75k", "$75-125k", "$125k or more"]
    analyze("cases/signed-scale.csv", "--role", "Like=ordered")
    assert levels("Like")[::6] == ["I hate it!-5", "I love it!+5"]


@pytest.mark.parametrize(
    "steps",
    [
        "Totalmente en desacuerdo|En desacuerdo|Neutral|De acuerdo|Totalmente de acuerdo",
        "Sehr unzufrieden|Eher unzufrieden|Teils/teils|Eher zufrieden|Sehr zufrieden",
        "Stimme überhaupt nicht zu|Stimme eher nicht zu|Stimme eher zu|Stimme voll und ganz zu",
        "Pas du tout d'accord|Plutôt pas d'accord|Plutôt d'accord|Tout à fait d'accord",
        "Discordo totalmente|Discordo|Concordo parcialmente|Concordo totalmente",
        "Nada importante|Poco importante|Importante|Muy importante",
        "Not at all useful|Not very useful|Slightly useful|Useful|Extremely useful",
        "Nunca|Casi nunca|A veces|Casi siempre|Siempre",
        "Never|Once a year|Every three months|Once a month|Once a week|More than once a week",
        "Very poor|Poor|Below average|Average|Good|Very good",
        "High school or less|Some college|College",
        "unter 1.000 €|1.000 bis 2.500 €|mehr als 2.500 €",
        "Awful (1)|2|3|Superb (4)",
    ],
)
def test_scales_by_their_parts(steps):
    assert scale_order(sorted(steps.split("|"), key=lambda step: step[::-1])) == steps.split("|")


@pytest.mark.parametrize(
    "words",
    [
        "Store 1|Store 2|Store 3",
        "1. Married|2. Divorced|3. Single",
        "One year|Two year|Month-to-month",
        "Yes|No|No phone service",
    ],
)
def test_no_order_is_invented(words, rng):
    assert scale_order(words.split("|")) is None
    table = {"x": rng.normal(size=N), "word": words.split("|") * (N // 3)}
    assert "alphabetical" in " ".join(fitted(table, roles={"word": "ordered"}).notes_)


def test_an_ordered_categorical_in_parquet(analyze, tmp_path, rng):
    steps = ["mały", "średni", "duży"]
    cups = pd.Categorical(steps[::-1] * (N // 3), steps, ordered=True)
    pd.DataFrame({"cup": cups, "x": rng.normal(size=N)}).to_parquet(tmp_path / "t.parquet")
    analyze(str(tmp_path / "t.parquet"))
    assert levels("cup") == steps


@pytest.mark.parametrize(
    "steps",
    [
        "Less than 6 months|6-12 months|1-3 years|Over 3 years",
        "Under 30 minutes|1-2 hours|3 hours or more",
        "2 per month|1 per week|3 per week",
        "None at all|A little|A moderate amount|A lot|A great deal",
        "Nada|Poco|Bastante|Mucho",
        "Très mauvaise|Mauvaise|Moyenne|Bonne|Très bonne",
        "Nie|Seltener|Einmal im Monat|Mehrmals pro Woche|Täglich",
    ],
)
def test_units_degrees_and_endings(steps):
    assert scale_order(sorted(steps.split("|"))) == steps.split("|")


def test_amounts_in_unknown_units_get_no_order():
    assert scale_order(["500 g", "1 kg", "2 kg"]) is None


def test_a_scale_with_one_unknown_step_gets_a_note(rng):
    model = fitted({"x": rng.normal(size=N), "mood": ["Poor", "Meh", "Good", "Excellent"] * 60})
    assert model.columns_["mood"]["role"] == "category"
    assert "'mood' may be a scale" in model.notes_[0]
