"""Cumulative or incremental: from names, titles and the values themselves."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import apcdensity as apcd
from tests.reading.made_up import INCURRED, PAID, PAST, read, triangle

MOVEMENTS = np.diff(INCURRED, prepend=0)


def long(values, name):
    return [["origin", "lag", name], *([2018 + i, j + 1, values[i, j]] for i, j in np.argwhere(PAST))]


@pytest.mark.parametrize(
    "title",
    [
        "Charges cumulées",
        "Kumulierte Zahlungen",
        "Siniestros acumulados",
        "Szkody skumulowane",
        "累計支払",
        "Paid to date",
    ],
)
def test_a_title_says_cumulative(title):
    assert_array_equal(read(triangle(INCURRED, title)).filled, MOVEMENTS * PAST)


@pytest.mark.parametrize("title", ["Paiements non cumulés", "Inkrementelle Zahlungen", "Règlements décumulés", "Motor"])
def test_a_title_says_incremental_or_nothing(title):
    assert_array_equal(read(triangle(PAID, title)).filled, PAID * PAST)


@pytest.mark.parametrize("name", ["incurred", "IncurLoss", "Aufwand", "Incurrido"])
def test_incurred_claims_that_fall_are_cumulative(name):
    assert_array_equal(read(long(INCURRED, name)).filled, MOVEMENTS * PAST)


def test_movements_in_incurred_claims_are_incremental():
    assert_array_equal(read(long(MOVEMENTS, "incurred")).filled, MOVEMENTS * PAST)


RELEASED = np.round(PAID[:, :1] * [1, 0.5, 0.2, 0.1, 0.1, 0.1])
THIN = np.where(np.eye(6)[::-1] + np.eye(6) > 0, PAID, 0)


@pytest.mark.parametrize(
    "rows",
    [
        long(INCURRED, "value"),
        triangle(INCURRED),
        long(RELEASED, "value"),
        long(THIN, "value"),
        long(PAID, "incurred"),
        triangle(PAID, "Cumulative paid"),
    ],
    ids=["unnamed", "wide", "comes to rest", "thin", "incurred that dies away", "title against the values"],
)
def test_doubtful_values_are_refused(rows):
    with pytest.raises(apcd.InputError, match="--cumulative or --incremental"):
        read(rows)


def test_thin_payments_that_return_to_zero_are_increments():
    payments = np.where(np.arange(6) == 0, PAID, 0)
    assert_array_equal(read(long(payments, "paid")).filled, payments)
