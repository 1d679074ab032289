"""Text as instruments, data frames, compilers and notebooks write it. Any warning that is not expected fails."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import symkin as sk
from symkin import limits
from symkin.tables.layouts import ENERGIES, OCCUPATIONS, SPECTRUM, by_mode

pytestmark = pytest.mark.filterwarnings("error")

ROWS = [[-5, 3], [0, 10], [5, 23]]
CSV = "-5,3\n0,10\n5,23\n"
SEMICOLONS = "-5;3;\n0;10;\n5;23;\n"
SETTINGS = "Type;FSV;\nDate;01.Oct 2025;\nCenter Freq;0.0;Hz\nSpan;10.0;Hz\nRef Level;-10.0;dBm\nx-Unit;Hz;\n"
MATRIX = [[0, 1.5, 0], [1.5, 0, 2], [0, 2, 1]]
FLUX = [[0, 1 + 2j], [1 - 2j, 0.5]]


@pytest.mark.parametrize("unit", ["dB", "dBuV", "dBµV", "dBm/Hz", "DBM", "dBc", "dBFS", "dbmv", "dBVrms", "decibels"])
@pytest.mark.parametrize(
    "text",
    [
        "omega,S ({})\n" + CSV,
        "omega,S_{}\n" + CSV,
        "x,level {}\n" + CSV,
        "omega,S\nHz,{}\n" + CSV,
        "Y Axis Units,{}\nomega,S\n" + CSV,
        "# values in {}\n" + CSV,
        CSV + "# values in {}",
        "omega,S,unit\n-5,3,{0}\n0,10,{0}",
        "-5,3 {0}\n0,10 {0}",
        "-5 3 # {}\n0 10",
        "# {}\n[[-5, 3], [0, 10]]",
        "! DATA UNIT {}\nBEGIN\n" + CSV + "END",
        SETTINGS + "y-Unit;{};\nValues;3;\n" + SEMICOLONS,
    ],
    ids=range(13),
)
def test_decibels_are_refused_wherever_they_stand(read, text, unit):
    with pytest.raises(sk.InputError, match="decibels"):
        read(text.format(unit))


@pytest.mark.parametrize(
    "text",
    [
        "Y Axis Units,W\n" + CSV,
        "X Axis Units,Hz\nY Axis Units,W\nDATA\n" + CSV,
        "Spectrum Analyzer,N9020A\nCenter Frequency,1 GHz\nRBW,1.5\nSweep type,Frequency\nY Unit,W\n" + CSV,
        "Spectrum Unit,W\n" + CSV,
        "PSD,W/Hz\n" + CSV,
        "********\n* Noise *\n********\n" + CSV,
        "model,omega,S\na,-5,3\nb,0,10\nc,5,23",
        "Freq Hz,Power W\n" + CSV,
        SETTINGS + "y-Unit;W;\nValues;3;\n" + SEMICOLONS,
        "RBW;1.5;kHz\n" + SEMICOLONS,
        "Trace\0 1 A\0\n-5,3\0\n0,10\n5,23\n" + "\0" * 300,
        "! FILETYPE CSV\nPoints 3\n! DATA Freq,Trace\nBEGIN\n" + CSV + "END\nSaved by the analyser",
        "# broadBand feedBack, from run.db\n# attenuator 20 dB\nomega,S (V^2/Hz)\n" + CSV,
        "-5,3 # lowest\n0,10# 2nd\n5,23 % the last, of 3",
        ",0,1\n0,-5,3\n1,0,10\n2,5,23",
        "[[-5, 3], [0, 10], [5, 23]]",
        "data = {{-5, 3},\n {0, 1.*^1}, {5, 23.`}};",
        "array([[-5.,  3.],\n       [ 0., 10.],\n       [ 5., 23.]])",
        "[(-5, 3), (0, 10), (5, np.float64(23.0))]",
        "{-5, 3}\n{0, 10}\n{5, 23}",
        "[-5 3; 0 10; 5 23]",
        "[-5 3\n 0 10\n 5 23]",
    ],
)
def test_a_linear_spectrum_is_read(read, text):
    assert read(text) == ROWS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{1.2*^-3, 4}", [1.2e-3, 4]),
        ("[1, 2]", [1, 2]),
        ("[\n  0,\n  2.5\n]", [0, 2.5]),
        (str(np.arange(40.0)), range(40)),
        ("0.314-114\n-0.5+101", [0.314e-114, -0.5e101]),
        ("(1+0j)\n(2.5-0j)", [1, 2.5]),
        ("[(1+0j), (2+1e-17j)]", [1, 2]),
        ("eigenvalues,error\n1.5,a\n2.5,b", [1.5, 2.5]),
        (",0\n0,-1.5\n1,0.5", [-1.5, 0.5]),
        ("0\n0.5\n1\n1.5", [0, 0.5, 1, 1.5]),
        ("3\n2\n1\n0", [3, 2, 1, 0]),
        ("energy\n0\n-1.5", [0, -1.5]),
        ("Levels\n------\n1.5\n########\n2.5", [1.5, 2.5]),
    ],
)
def test_lists(read, text, expected):
    assert read(text, ENERGIES) == [[value] for value in expected]


def test_values_by_mode_keep_their_order(read):
    assert read("mode,pump\n1,0.5\n2,0\n3,0.25", by_mode("pump")) == [[0.5], [0], [0.25]]


@pytest.mark.parametrize(
    ("text", "layout", "remark"),
    [
        ("0\n-1.5\n0.5\n2.5", ENERGIES, "bare integer 0"),
        ("0\n-1\n0\n2", ENERGIES, "bare integer 0"),
        ("3\n-1.5\n0.5\n2.5", ENERGIES, "count"),
        ("3\n-1\n0\n1", ENERGIES, "count"),
        ("2\n0,5\n0,25", OCCUPATIONS, "count"),
        ("2 2\n-1.5 3.0\n0.5 1.0", SPECTRUM, "shape"),
        ("0,1\n-1.5,3.0\n0.5,1.0", SPECTRUM, "label"),
        ("2 1\n-1.5\n0.5", ENERGIES, "size of the table"),
        ("2\n0 1\n1 0", None, "size of the table"),
        ("0,1\n0.0,1.0\n1.0,0.0", None, "numbers of the columns"),
        ("0,1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0", None, "may be labels"),
        ("S,W\n" + CSV, SPECTRUM, "energy second"),
        ("# drive at -20 dBm\n" + CSV, SPECTRUM, "read as linear"),
        ("Sweep,Frequency\n" + CSV, SPECTRUM, "energy second"),
        ("omega,S,gain (dB)\n-5,3,1\n0,10,1", SPECTRUM, "leaving out gain"),
    ],
)
def test_a_doubt_is_voiced(read, text, layout, remark):
    with pytest.warns(sk.AccuracyWarning, match=remark):
        read(text, layout)


@pytest.mark.parametrize(
    ("text", "layout", "cause"),
    [
        *(
            (f"{first}\n0.5\n1.5", ENERGIES, "line 1")
            for first in ("********", "--", "?", "Infinity", "Missing[]", '""')
        ),
        *((f"0.5\n{cell}\n1.5", ENERGIES, "line 2") for cell in ("#WERT!", "#NULL!", "1.#INF", "50 %", "\0\0\0\0002")),
        ("******** ********\n0 1\n1 2", SPECTRUM, "line 1"),
        ("omega,S\n*****,*****\n0,1\n1,2", SPECTRUM, "line 2"),
        ("x,y\nlow,1.5\n0,1\n1,2", SPECTRUM, "line 2"),
        ("Ref Level;-10;dBm\n" + SEMICOLONS, SPECTRUM, "decibels"),
        ("BEGIN\n" + CSV, SPECTRUM, "no END"),
        (f"BEGIN\n{CSV}END\n" * 2, SPECTRUM, "second block"),
        (f"BEGIN\n{CSV}END\n7,1", SPECTRUM, "after the END"),
        ("1+2j\n3", ENERGIES, "must be real"),
        ("[1., 2., ..., 9.]", ENERGIES, "save all"),
        ("[1, 2] + [3]", ENERGIES, "brackets"),
        ("[[1, 2], [3]]", None, "row 2"),
        ("[1, 2, 3, 4]", None, "square"),
        *((f"{corner},1.5,0\n1.5,0,2\n0,2,1", None, "line [12]") for corner in ("NaN", "", "#DIV/0!", "****")),
        ("NaN,1,2\n1,0,2\n2,2,1", None, "line 1"),
        (",a,b\na,0,NaN\nb,1,0", None, "line 2: 'NaN'"),
        ("0 1 0\n1 0 1", None, "square"),
        ("i,j,t\n0,1,1.5\n1,2,1.5\n2,0,1.5", None, "Matrix Market"),
        (",a,b\nc,0,1\na,1,0", None, "same labels"),
    ],
)
def test_refusals(read, text, layout, cause):
    with pytest.raises(sk.InputError, match=cause):
        read(text, layout)


@pytest.mark.parametrize(
    "text",
    [
        ",0,1,2\n0,0,1.5,0\n1,1.5,0,2\n2,0,2,1",
        "     0    1  2\n0  0.0  1.5  0\n1  1.5  0.0  2\n2  0.0  2.0  1",
        '"","V1","V2","V3"\n"1",0,1.5,0\n"2",1.5,0,2\n"3",0,2,1',
        "site;a;b;c\na;0;1,5;0\nb;1,5;0;2\nc;0;2;1",
        "1 0 1.5 0\n2 1.5 0 2\n3 0 2 1",
        "\t1\t2\t3\n1\t0\t1.5\t0\n2\t1.5\t0\t2\n3\t0\t2\t1",
        str(np.array(MATRIX)),
    ],
)
def test_a_matrix_loses_its_labels(read, text):
    assert read(text, None) == MATRIX


@pytest.mark.parametrize(
    "text",
    [
        "0,1+2i\n1-2i,0.5",
        "0.0 + 0.0im   1.0 + 2.0im\n1.0 - 2.0im   0.5 + 0.0im",
        "0\t1. + 2.*I\n1. - 2.*I\t0.5",
        "{{0, 1 + 2 I}, {1 - 2 I, 0.5}}",
        "(0,0) (1,2)\n(1.0,-2.0) (0.5,0)",
        "0;1+2j\n1-2j;0,5",
        str(FLUX),
        str(np.array(FLUX)),
        repr(np.array(FLUX)),
    ],
)
def test_a_complex_matrix(read, text):
    assert read(text, None) == FLUX


@given(
    seed=st.integers(0, 99),
    size=st.integers(2, 5),
    flux=st.sampled_from([0, 1j]),
    scale=st.sampled_from([1e-120, 1, 5e9]),
    separator=st.sampled_from(" ,\t;"),
)
def test_what_savetxt_writes_comes_back(read, seed, size, flux, scale, separator):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, size, size))
    matrix, file = scale * (real + flux * imaginary), io.StringIO()
    np.savetxt(file, matrix, delimiter=separator)
    assert read(file.getvalue(), None) == matrix.tolist()


def test_a_large_matrix_is_refused_before_its_cells_are_read(read, monkeypatch):
    monkeypatch.setattr(limits, "DENSE_LEVELS", 4)
    with pytest.raises(sk.InputError, match="5 × 5 is past the limit of 4"):
        read("0 0 0 0 0\n" * 4 + "never looked at", None)
    assert len(read(",0,1,2,3\n" + "".join(f"{row},0,0,0,0\n" for row in range(4)), None)) == 4
