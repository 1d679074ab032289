"""What labels, titles and the diagonal of a table say about its numbers."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import symkin as sk

RATES = np.array([[0, 1, 4], [2, 0, 1], [0.5, 3, 0]])
NAMES = ["a", "b", "c"]
CHAIN = np.eye(3, k=1) + np.eye(3, k=-1)
PUMP = [0.1, 0.2, 0.3]


@pytest.fixture
def file(tmp_path):
    """Turn text, in which / ends a line, into a file."""

    def write(value):
        if not isinstance(value, str):
            return value
        (tmp_path / "table.csv").write_text(value.replace(" / ", "\n") + "\n")
        return tmp_path / "table.csv"

    return write


def test_the_rows_of_a_data_frame_are_matched_to_its_columns():
    frame = pd.DataFrame({"a": {"b": 2, "c": 0.5}, "b": {"a": 1, "c": 3}, "c": {"a": 4, "b": 1}}).fillna(0)
    state = sk.steady_state(sk.Model(rates=frame, statistics="classical"), N=1)
    np.testing.assert_allclose(state.occupations, np.array([34, 21, 16]) / 71)
    with pytest.warns(sk.AccuracyWarning, match="order of its columns, which is c, a, b"):
        assert sk.Model(rates=frame[["c", "a", "b"]]) == sk.Model(rates=RATES[np.ix_([2, 0, 1], [2, 0, 1])])


@pytest.mark.parametrize(
    "rates",
    [
        "from\\to,a,b,c / a,0,2,0.5 / b,1,0,3 / c,4,1,0",
        "to\\from,a,b,c / a,0,1,4 / b,2,0,1 / c,0.5,3,0",
        "From \\ To 1 2 3 / 1 0 2 0.5 / 2 1 0 3 / 3 4 1 0",
        "source,1,2,3 / 2,1,0,3 / 1,0,2,0.5 / 3,4,1,0",
        ",to a,to b,to c / from b,1,0,3 / from a,0,2,0.5 / from c,4,1,0",
        "from a,from b,from c / 0,1,4 / 2,0,1 / 0.5,3,0",
        "from\\to,a,b,c / ,Hz,Hz,Hz / b,1,0,3 / a,0,2,0.5 / c,4,1,0",
        "FROM\\TO,A,B,C / b,1,0,3 / a,0,2,0.5 / c,4,1,0",
        "# a b c / b 2 0 1 / a 0 1 4 / c 0.5 3 0",
        "to_a,to_b,to_c / 0,2,0.5 / 1,0,3 / 4,1,0",
        xr.DataArray(RATES.T, dims=["from", "to"]),
        xr.DataArray(RATES, dims=["to", "from"]),
        pd.DataFrame(RATES.T, pd.Index(NAMES, name="source"), pd.Index(NAMES, name="target")),
        pd.DataFrame(RATES, columns=NAMES),
        pd.DataFrame(RATES, list("ijk"), list("ijk")),
        RATES - np.diag(RATES.sum(axis=0)),
        RATES + np.eye(3),
    ],
    ids=range(17),
)
def test_rates_lead_the_way_that_their_labels_say(file, rates):
    assert sk.Model(rates=file(rates)) == sk.Model(rates=RATES)


@pytest.mark.parametrize(
    ("rates", "remark"),
    [([[-1, 1], [3, -3]], "from column to row"), ([[-3.5, 1], [3, -1]], "mode 1.*loss"), ([[0, 1], [3, -9]], "loss")],
)
def test_a_diagonal_that_does_not_balance_the_columns_is_not_dropped_in_silence(rates, remark):
    with pytest.warns(sk.AccuracyWarning, match=remark):
        assert sk.Model(rates=rates) == sk.Model(rates=[[0, 1], [3, 0]])


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        (pd.DataFrame({"from": [1, 2, 3], "to": [2, 3, 1], "k": [1, 2, 3]}), "Matrix Market"),
        (pd.DataFrame({"a": [1, 2, 3], "b": [2, 3, 1], "rate": [1, 2, 3]}), "Matrix Market"),
        ("rate,src,dst / 0.5,1,2 / 0.5,2,3 / 0.5,3,1", "Matrix Market"),
        (",from,to,rate / 0,1,2,0.5 / 1,2,3,0.5 / 2,3,1,0.5", "Matrix Market"),
        ("from,to,rate / a,b,0.5 / b,a,0.5", "Matrix Market"),
        (pd.DataFrame(RATES, [0, 1, 2], [1, 2, 3]), "only one of them has 0, 3"),
        (pd.DataFrame(RATES, list("aab"), list("aba")), "'a' stands twice"),
        (",a,b,c / a,,1,4 / b,2,,1 / c,0.5,3,", "line 2: a value is missing, in row a and column a"),
        ("\ta\tb\tc / a\t\t1\t4 / b\t2\t\t1 / c\t0.5\t3\t", "line 2: a value is missing, in row a and column a"),
        ("a b c / a 1 4 / b 2 1 / c 0.5 3", "line 2: a value is missing"),
        (pd.DataFrame({"a": {"b": 2}, "b": {"a": 1}}), "row b and column b holds none"),
        (",a,b,c / a,x,1,4 / b,2,0,1 / c,0.5,3,0", "line 2: 'x' is not a number, in row a and column a"),
        (",1,2,3 / 1,0,1,4 / 2,2,0,1 / 3,0.5,3,-", "line 4: '-' is not a number, in row 3 and column 3"),
    ],
    ids=range(13),
)
def test_what_is_no_matrix_is_refused_with_its_fault(file, rates, cause):
    with pytest.raises(sk.InputError, match=cause):
        sk.Model(rates=file(rates))


@pytest.mark.parametrize(
    "pump",
    [
        "mode,pump / 3,0.3 / 1,0.1 / 2,0.2",
        "pump;Mode number / 0,3;3 / 0,1;1 / 0,2;2",
        ",mode,pump / 0,3,0.3 / 1,1,0.1 / 2,2,0.2",
        "mode,pump / 3E+00,0.3 / 1E+00,0.1 / 2E+00,0.2",
        "mode,0 / 3,0.3 / 1,0.1 / 2,0.2",
        "# mode pump / 3.0e+00 0.3 / 1.0e+00 0.1 / 2.0e+00 0.2",
        pd.Series([0.3, 0.1, 0.2], [3, 1, 2]),
        pd.DataFrame({"mode": [3, 1, 2], "pump": [0.3, 0.1, 0.2]}),
        pd.DataFrame({"mode": [3, 1, 2], "x": [0.3, 0.1, 0.2]}),
        xr.DataArray([0.3, 0.1, 0.2], dims="x", coords={"mode": ("x", [3, 1, 2])}),
        np.array([(3, 0.3), (1, 0.1), (2, 0.2)], dtype=[("mode", int), ("pump", float)]),
    ],
    ids=range(11),
)
def test_a_list_follows_the_numbers_of_its_modes(file, pump):
    assert sk.Model(pump=file(pump), loss=1) == sk.Model(pump=PUMP, loss=1)


@pytest.mark.parametrize(
    ("pump", "remark"),
    [
        (pd.Series([0.3, 0.1, 0.2], [2, 0, 1]), "order of their index"),
        (pd.Series(PUMP, ["x", "z", "y"]), "nothing else names the modes"),
    ],
)
def test_labels_that_may_not_be_meant_draw_a_warning(pump, remark):
    with pytest.warns(sk.AccuracyWarning, match=remark):
        assert sk.Model(pump=pump, loss=1) == sk.Model(pump=PUMP, loss=1)


@pytest.mark.parametrize(
    ("pump", "cause"),
    [
        ("site,pump / 1,0.1 / 2,0.2 / 3,0.3", "by mode, and not by site"),
        (pd.Series(PUMP, NAMES), "by mode, and not by site"),
        ("mode,pump / 1,0.1 / 2,0.2 / 4,0.3", "numbered 1, 2, 4"),
        ("mode,pump / 1,0.1 / 2,0.2 / 2,0.3", "numbered 1, 2, 2"),
        ("mode,pump / 1,0.1 / ,0.2 / 3,0.3", "numbered 1, , 3"),
        *((text, "line 2: a value is missing") for text in ("mode,pump / 1, / 2, / 3,", "x,pump / 1, / 2, / 3,")),
        ("mode / 1 / 2 / 3", "no values"),
        *((f"mode{sign}pump / 1 / 2 / 3", "line 2") for sign in ",;\t"),
    ],
    ids=range(11),
)
def test_a_list_that_does_not_give_each_mode_a_value_is_refused(file, pump, cause):
    with pytest.raises(sk.InputError, match=cause):
        sk.Model(hopping=pd.DataFrame(CHAIN, NAMES, NAMES), pump=file(pump), loss=1)


def test_sites_are_the_modes_of_rates_that_stand_alone(file):
    assert sk.Model(rates=RATES, pump=file("site,pump / 3,0.3 / 1,0.1 / 2,0.2")) == sk.Model(rates=RATES, pump=PUMP)


def test_names_must_be_those_of_the_modes():
    with pytest.raises(sk.InputError, match="labels are a, b, x, but the modes are a, b, c"):
        sk.Model(rates=pd.DataFrame(RATES, NAMES, NAMES), pump=pd.Series(PUMP, list("abx")))


@pytest.mark.parametrize(
    "start",
    [
        "mode,occupation / 1,5 / 2,0 / 3,0",
        "mode,occupation / 2,0 / 3,0 / 1,5",
        "occupation,mode / 0,2 / 0,3 / 5,1",
        "mode, occupation / 2, 0 / 3, 0 / 1, 5",
        "energy,occupation / 0,0 / 1,0 / -1,5",
        pd.Series([0, 5, 0], pd.Index([1.0, -1.0, 0.0], name="omega")),
    ],
    ids=range(6),
)
def test_a_start_in_whole_numbers(file, start):
    assert sk.evolve(sk.Model(energies=[-1, 0, 1]), [0], initial=file(start)).occupations.tolist() == [[5, 0, 0]]


def test_a_named_start_of_two_modes_keeps_its_columns():
    start = pd.DataFrame({"energy": [1, 0], "n": [5, 7]}, ["b", "a"])
    run = sk.evolve(sk.Model(energies=pd.Series({"a": 0, "b": 1})), [0], initial=start)
    assert run.occupations.tolist() == [[7, 5]]


def test_a_start_by_site_is_refused_and_one_beside_unsorted_energies_says_how_it_counts(file):
    with pytest.raises(sk.InputError, match="not by site"):
        sk.evolve(sk.Model(), [0], initial=file("site,n / 1,5 / 2,0 / 3,0"), L=3)
    with pytest.warns(sk.AccuracyWarning, match="ascending energy"):
        sk.evolve(sk.Model(energies=[1, 0]), [0], initial=file("mode,n / 1,5 / 2,0"))


@pytest.mark.parametrize("labels", [["a", "b", "c"], [1, 2, 3], ["m1", "m2", "m3"]])
def test_a_list_in_one_row_follows_the_labels_of_its_columns(labels):
    pump = pd.DataFrame([[0.3, 0.1, 0.2]], columns=np.roll(labels, 1))
    model = sk.Model(energies=pd.Series([0.0, 1, 2], labels), pump=pump, loss=1, statistics="classical")
    assert sk.steady_state(model, chi=1e-9).occupations == pytest.approx([0.1, 0.2, 0.3])


def test_a_counted_start_beside_unsorted_energies_says_how_it_is_counted():
    labels = ["m1", "m2", "m3"]
    with pytest.warns(sk.AccuracyWarning, match="counted in ascending energy"):
        sk.evolve(sk.Model(energies=pd.Series([2.0, 0, 1], labels)), [0], initial=pd.Series([1.0, 0, 0], labels))
