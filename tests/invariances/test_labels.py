"""The answer does not change when a labelled table is shuffled."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import symkin as sk

FORMS = st.sampled_from(["pandas", "xarray", ",", ";", "\t", " "])
COUNTS = st.sampled_from([[1, 2, 3, 4], [0, 1, 2, 3], ["m1", "m2", "m3", "m4"]])
NAMES = ["a", "b", "c", "d"]
SEEDS = st.integers(0, 999)
few = settings(max_examples=20)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("labels")


class Shuffler:
    def __init__(self, seed, form, folder):
        self.random, self.form, self.folder = np.random.default_rng(seed), form, folder

    def _given(self, table, name):
        if self.form in ("pandas", "xarray"):
            return table if self.form == "pandas" else xr.DataArray(table)
        table.to_csv(self.folder / name, sep=self.form, decimal="," if self.form == ";" else ".")
        return self.folder / name

    def column(self, name, values, labels):
        series = pd.Series(values, pd.Index(labels, name="mode"), name=name)
        return self._given(series.iloc[self.random.permutation(len(values))], name)

    def matrix(self, name, values, labels, *, columns=True, title=None):
        frame = pd.DataFrame(values, pd.Index(labels, name=title), labels).iloc[self.random.permutation(len(values))]
        return self._given(frame.iloc[:, self.random.permutation(len(values))] if columns else frame, name)

    def hermitian(self):
        matrix = self.random.normal(size=(4, 4))
        return matrix + matrix.T


@few
@given(seed=SEEDS, form=FORMS, labels=COUNTS | st.just(NAMES), leads_from_rows=st.booleans())
def test_rates_pump_loss_and_start(folder, seed, form, labels, leads_from_rows):
    shuffled = Shuffler(seed, form, folder)
    rates = shuffled.random.uniform(0.1, 1, (4, 4))
    pump, loss, start = shuffled.random.uniform(0.1, 1, (3, 4))
    written, title = (rates.T, "from\\to") if leads_from_rows else (rates, None)
    model = sk.Model(
        rates=shuffled.matrix("rates", written, labels, columns=labels != NAMES, title=title),
        pump=shuffled.column("pump", pump, labels),
        loss=shuffled.column("loss", loss, labels),
    )
    assert model == sk.Model(rates=rates, pump=pump, loss=loss)
    run = sk.evolve(model, [0], initial=shuffled.column("occupation", start, labels))
    np.testing.assert_allclose(run.occupations[0], start)


@few
@given(seed=SEEDS, form=FORMS, labels=COUNTS | st.just(NAMES))
def test_energies_with_what_is_given_by_mode(folder, seed, form, labels):
    shuffled = Shuffler(seed, form, folder)
    energies, pump, start = shuffled.random.uniform(0.1, 1, (3, 4))
    rates = shuffled.random.uniform(0.1, 1, (4, 4))
    model = sk.Model(
        energies=shuffled.column("energy", energies, labels),
        rates=shuffled.matrix("rates", rates, labels, columns=labels != NAMES),
        pump=shuffled.column("pump", pump, labels),
    )
    assert model == sk.Model(energies=energies, rates=rates, pump=pump)
    if labels == NAMES:
        run = sk.evolve(model, [0], initial=shuffled.column("occupation", start, labels))
        np.testing.assert_allclose(run.occupations[0], start[np.argsort(energies)])


@few
@given(seed=SEEDS, form=FORMS, labels=COUNTS)
def test_hopping_and_operator_by_number(folder, seed, form, labels):
    shuffled = Shuffler(seed, form, folder)
    hopping, operator = shuffled.hermitian(), shuffled.hermitian()
    reservoir = sk.Reservoir(operator=shuffled.matrix("operator", operator, labels))
    model = sk.Model(hopping=shuffled.matrix("hopping", hopping, labels), reservoirs=[reservoir])
    assert model == sk.Model(hopping=hopping, reservoirs=[sk.Reservoir(operator=operator)])


@few
@given(seed=SEEDS, form=FORMS)
@pytest.mark.filterwarnings("ignore:.*order of its columns")
def test_hopping_and_operator_by_name(folder, seed, form):
    shuffled = Shuffler(seed, form, folder)
    hopping, operator = shuffled.hermitian(), shuffled.hermitian()
    reservoir = pickle.loads(pickle.dumps(sk.Reservoir(operator=shuffled.matrix("operator", operator, NAMES))))
    model = sk.Model(hopping=shuffled.matrix("hopping", hopping, NAMES), reservoirs=[reservoir])
    plain = sk.Model(hopping=hopping, reservoirs=[sk.Reservoir(operator=operator)])
    np.testing.assert_allclose(sk.steady_state(model, N=2).occupations, sk.steady_state(plain, N=2).occupations)
