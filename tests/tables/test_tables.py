import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import symkin as sk
from symkin.tables import layouts as tables

ROWS = [[-1.5, 0.25], [0.0, 1.0], [2.25, 1e-3]]


@given(
    rows=st.lists(st.tuples(*[st.floats(-50, 50).map(lambda x: round(x, 4))] * 2), min_size=2, max_size=6),
    dialect=st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), ("\t", "."), ("  ", "."), ("|", ".")]),
    title=st.sampled_from(["", "Spectre mesuré le 3 mai\n", "# run 7, 2026\n", "\n\n"]),
    header=st.sampled_from([None, ("omega", "S"), ('"Frequency (J)"', '"S(omega)"')]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
)
def test_every_way_of_saving_gives_the_same_numbers(read, rows, dialect, title, header, ending, encoding):
    separator, mark = dialect
    lines = [separator.join(f"{x:.4f}".replace(".", mark) for x in row) for row in rows]
    text = title + "\n".join([separator.join(header), *lines] if header else lines) + "\n"
    assert read(text.replace("\n", ending), encoding=encoding) == list(map(list, rows))


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-01 run\nT;0.5\nomega;S\n-;1/J\n-1.5;0.25\n0;1\n2.25;1e-3",
        "value,omega\n0.25,-1.5\n1,0\n1e-3,2.25",
        "S,omega\n0.25,-1.5\n1,0\n1e-3,2.25",
        ",omega,S\n0,-1.5,0.25\n1,0.0,1.0\n2,2.25,0.001",
        "label,omega,note,S\na,-1.5,,0.25\nb,0,x,1\nc,2.25,,0.001",
        "# omega S\n−1.5 .25\n0 1.\n+2.25 1D-3",
        'sep=,\n"-1,5","0,25"\n"0","1"\n"2,25","0,001"',
        "omega;S;\n(J);(1/J);\n-1,5;0,25;\n;;\n0;1;\n2,25;0,001;",
    ],
)
def test_columns_headers_and_typography(read, text):
    assert read(text) == ROWS


@pytest.mark.parametrize(
    "text", ["-1.5\n0\n2.25", "mode energy\n-1,5\n0\n2,25", "-1.5, 0, 2.25", "index,energy\n1,-1.5\n2,0\n3,2.25"]
)
def test_a_list_of_energies(read, text):
    assert read(text, tables.ENERGIES) == [[-1.5], [0], [2.25]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.5\n2..5\n3", "line 2"),
        ("1..5\n2.5\n3", "line 1"),
        ("nan\n2.5\n3", "line 1"),
        ("energy\n#N/A\n3.5\n4.5", "line 2"),
        ("energy\nmissing\n3.5\n4.5", "line 2"),
        ("1.5\n2.5\nTotal", "line 3"),
        ("1.5\n2,5\n3.5", "line"),
        ("1,500\n2,250", "decimals or thousands"),
        ("1,5", "ambiguous"),
        ("0,1\n1,3\n2,7\n3,9", "ambiguous"),
        ("1.5 2.5\n3.5 4.5", "2 columns"),
        ("about 1.5\n2.5\n3.5", "line 1"),
        ("-1.5 ground state\n2.5\n3.5", "line 1"),
        ('energy\n1.5\n""\n3.5', "line 3"),
        ("energy,degeneracy\n1.5,2\n3.5,1", "would be ignored"),
        ("Energy levels\n1 -1.5\n2 0.5\n3 0.7", "index"),
        ("energy,g\n0.0,1\n1.0,3", "would be ignored"),
        *((f"{first}\n0\n1", "line 1") for first in ("sqrt(2)", "pi", "½", "=1/2", "±1", "{0.5")),
        ("1e999\n2", "too large"),
        ("energy\n", "no numbers"),
        ("PK\x03\x04", "spreadsheet"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(read, text, cause):
    with pytest.raises(sk.InputError, match=cause):
        read(text, tables.ENERGIES)


def test_a_missing_cell_is_not_closed_up(read):
    with pytest.raises(sk.InputError, match="line 2"):
        read("1\t2\t3\n4\t\t6\n7\t8\t9", None)


def test_a_column_of_energies_is_not_taken_for_occupations(tmp_path):
    (tmp_path / "state.csv").write_text("energy\n1\n2\n")
    with pytest.raises(sk.InputError, match="only column is 'energy'"):
        sk.evolve(sk.Model(), [0], initial=tmp_path / "state.csv", L=2)


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("Run 3\n-1.5 0.25\n0 1\n2.25 1e-3", "line 1"),
        ("omega,S err,S\n-1.5,9,0.25\n0,9,1\n2.25,9,1e-3", "leaving out S err"),
    ],
)
def test_numbers_that_are_left_out_are_mentioned(read, text, remark):
    with pytest.warns(sk.AccuracyWarning, match=remark):
        assert read(text) == ROWS


@pytest.mark.parametrize(
    "header", ["omega,value,sigma_S", "omega,Sw,S err", "omega,signal,noise", "omega,S(dB),x", "omega,log S,x"]
)
def test_another_column_is_not_taken_for_the_spectrum(read, header):
    with pytest.raises(sk.InputError):
        read(f"{header}\n-1.5,2.5,0.01\n1.5,3.5,0.01")


@pytest.mark.parametrize("header", ["eps,n", "x,n", "energy,f"])
def test_an_initial_state_keeps_its_energies_under_any_name(tmp_path, header):
    (tmp_path / "state.csv").write_text(f"{header}\n1.4142,0.5\n0,0.2\n-1.4142,0.1")
    assert sk.evolve(sk.Model(), [0], initial=tmp_path / "state.csv", L=3).occupations.tolist() == [[0.1, 0.2, 0.5]]


@pytest.mark.parametrize("text", ["n,energy,f\n1,-1,0.5\n2,1,0.2", "n,f\n1,0.5\n2,0.2", "x,y,n\n1,1,0.5\n-1,1,0.2"])
def test_an_index_is_not_taken_for_the_occupation(tmp_path, text):
    (tmp_path / "state.csv").write_text(text)
    with pytest.raises(sk.InputError):
        sk.evolve(sk.Model(), [0], initial=tmp_path / "state.csv", L=2)


def test_a_title_does_not_swap_the_columns(read):
    with pytest.raises(sk.InputError, match="title or a header"):
        read("Spectrum measured\n1 2\n3 4")


def test_a_matrix_is_read_in_the_way_that_makes_it_square(read):
    assert read("0,1\n1,0", None) == [[0, 1], [1, 0]]


def test_row_order_does_not_matter(tmp_path):
    (tmp_path / "a").write_text("1 2\n-1 4\n0 3\n")
    model = sk.Model(spectrum_table=tmp_path / "a", energies=[0.5, -0.5])
    assert model == sk.Model(spectrum_table=[[-1, 4], [0, 3], [1, 2]], energies=[-0.5, 0.5])
    np.testing.assert_allclose(model.spectrum([-1, 0.5]), [4, 2.5])
