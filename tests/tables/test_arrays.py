"""Other libraries' objects, and files that are not delimited text."""

import gzip
import io
import pickle
import tracemalloc
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest
import qutip
import scipy.io
import scipy.sparse
import sympy as sp

import symkin as sk
from symkin.files import read_text
from symkin.tables.arrays import read_numbers
from symkin.tables.layouts import ENERGIES, SPECTRUM

FLUX = np.array([[0, 1j, 0.5], [-1j, 0, 1], [0.5, 1, 2]])


class KwantStandIn:
    """What Kwant documents for a finalised finite system. Kwant itself has no wheels, and takes minutes to build."""

    def __init__(self, matrix, leads=(), orbitals=1):
        self.matrix, self.leads, self.graph = matrix, leads, SimpleNamespace(num_nodes=matrix.shape[0] // orbitals)

    def hamiltonian_submatrix(self, args=(), to_sites=None, from_sites=None, sparse=False, *, params=None):
        if self.matrix is None:
            raise TypeError('System is missing required arguments: "t"')
        matrix = scipy.sparse.coo_matrix(self.matrix, dtype=complex)
        return matrix if sparse else matrix.toarray()


def quspin_stand_in(matrix, dynamic=None):
    """QuSpin's `hamiltonian` keeps a dictionary from each drive to its matrix."""
    return SimpleNamespace(static=matrix, dynamic=dynamic or {}, ndim=2, toarray=lambda time=0: matrix + 0)


def written(write, *args, **keywords):
    file = io.BytesIO()
    write(file, *args, **keywords)
    return file.getvalue()


def workbook(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("[Content_Types].xml", "")


@pytest.mark.parametrize("matrix", [FLUX, FLUX.real], ids=["flux", "real"])
@pytest.mark.parametrize(
    "make",
    [
        scipy.sparse.csr_array,
        scipy.sparse.dok_matrix,
        qutip.Qobj,
        sp.Matrix,
        sp.ImmutableSparseMatrix,
        KwantStandIn,
        quspin_stand_in,
        lambda matrix: qutip.QobjEvo(qutip.Qobj(matrix)),
    ],
)
def test_every_object_gives_the_model_of_its_matrix(make, matrix):
    assert sk.Model(hopping=make(matrix)) == sk.Model(hopping=matrix + 0)


def test_a_ring_with_flux_built_in_qutip_has_its_known_levels():
    hop = sum(qutip.projection(5, (site + 1) % 5, site) for site in range(5)) * np.exp(0.3j)
    state = sk.steady_state(sk.Model(hopping=hop + hop.dag()), N=2)
    np.testing.assert_allclose(state.energies, np.sort(2 * np.cos(2 * np.pi * np.arange(5) / 5 + 0.3)))


@pytest.mark.parametrize(
    "value", [sp.Matrix([1, sp.sqrt(4), 3]), sp.Matrix([[1, 2, 3]]), scipy.sparse.csr_array([[1, 2, 3]])]
)
def test_a_row_or_a_column_is_a_list(value):
    assert read_numbers(value, "energies", [ENERGIES]).tolist() == [[1], [2], [3]]


def test_named_columns_are_found_by_name():
    records = np.array([(3.0, -5.0), (10.0, 0.0)], dtype=[("S", float), ("omega", float)])
    assert read_numbers(records, "the table", [SPECTRUM]).tolist() == [[-5, 3], [0, 10]]
    with pytest.raises(sk.InputError, match="decibels"):
        read_numbers(records.view([("omega", float), ("S_dBm", float)]), "the table", [SPECTRUM])


def test_masked_entries_are_no_levels():
    masked = np.ma.masked_greater([1.0, 2.0, 99.0], 5)
    for value in (masked, list(masked), [masked, masked]):
        with pytest.raises(sk.InputError, match="masked"):
            sk.Model(energies=value)
    assert sk.Model(energies=masked[:2]) == sk.Model(energies=[1, 2])


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (scipy.sparse.coo_array((10**6, 10**6)), "limit of 6000"),
        (qutip.qeye(10**5), "limit of 6000"),
        (sp.SparseMatrix(10**6, 10**6, {}), "limit of 6000"),
        (KwantStandIn(scipy.sparse.coo_array((10**6, 10**6))), "limit of 6000"),
        ([[0] * 6001] * 6001, "limit of 6000"),
        (qutip.basis(2, 0), "ket"),
        (qutip.spre(qutip.sigmax()), "super"),
        (sp.Matrix([[0, sp.Symbol("t")], [1, 0]]), "t at row 1, column 2 is not the conjugate"),
        (SimpleNamespace(finalized=None, hoppings=None), "finalized"),
        (SimpleNamespace(hamiltonian_submatrix=None, cell_hamiltonian=None), "infinite"),
        (quspin_stand_in(FLUX, {np.cos: FLUX}), "depends on time.*toarray"),
        (qutip.QobjEvo([qutip.sigmaz(), [qutip.sigmax(), lambda t: t]]), "depends on time"),
    ],
    ids=range(12),
)
def test_objects_that_are_refused(value, cause):
    with pytest.raises(sk.InputError, match=cause):
        sk.Model(hopping=value)


def test_the_orbitals_of_kwant_are_said_to_count_as_sites():
    with pytest.warns(sk.AccuracyWarning, match="6 orbitals on 3 sites"):
        sk.Model(hopping=KwantStandIn(np.kron(FLUX, np.eye(2)), orbitals=2), sites=[3])


def test_kwant_leads_and_parameters_are_not_passed_over():
    system = KwantStandIn(FLUX, leads=["left"])
    with pytest.warns(sk.AccuracyWarning, match="leads"):
        sk.Model(hopping=system)
    system.matrix = None
    with pytest.raises(sk.InputError, match="params="):
        sk.Model(hopping=system)


@pytest.mark.parametrize(
    "content",
    [
        written(np.save, FLUX),
        written(np.save, np.asfortranarray(FLUX).astype(">c8")),
        written(scipy.io.mmwrite, FLUX),
        written(scipy.io.mmwrite, scipy.sparse.coo_array(FLUX), symmetry="general"),
        written(scipy.io.mmwrite, scipy.sparse.coo_array(FLUX), symmetry="hermitian").decode().encode("utf-16"),
    ],
    ids=range(5),
)
def test_array_files(read, content):
    assert read(content, None) == FLUX.tolist()


MARKET = "%%MatrixMarket matrix coordinate real symmetric\n"
WANNIER = " written on 1May2025\n  1\n  1\n  1\n    0    0    0    1    1   -1.500000    0.000000\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (written(np.save, np.array([None])), "pickled"),
        (written(np.save, FLUX)[:-8], "incomplete"),
        (written(np.save, np.array([[np.nan]])), "finite"),
        (MARKET + "100000 100000 1\n1 1 1", "limit of 6000"),
        (MARKET + "2 2 2\n2 1 1\n1 2 1", "twice"),
        ("% by hand\n" + MARKET + "3 3 2\n2 1 1\n1 2 1", "twice"),
        (MARKET + "2 2 2\n2 1 1", "not a valid"),
        (MARKET + "2 2 1\n3 1 1", "not a valid"),
        (MARKET + "2 2 1\n2 1 1,5", "plain"),
        (MARKET + "2 2 1\n2 1 1 2", "3 plain"),
        ("%%MatrixMarket matrix array real symmetric\n2 2\n1\n2", "has 2 entries.*has 3"),
        ("%%MatrixMarket matrix array complex hermitian\n2 2\n1 0", "has 1 entries.*has 3"),
        ("%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2", "has 2 entries.*has 3"),
        ("%%MatrixMarket matrix array real symmetric\n2 3\n1\n2\n3", "2 × 3 is symmetric"),
        (WANNIER, "Wannier90.*finite sample"),
        (written(scipy.io.savemat, {"H": FLUX}), "MATLAB.*loadmat"),
        (written(np.savez, H=FLUX), r"NumPy \.npz.*numpy\.load"),
        (written(scipy.sparse.save_npz, scipy.sparse.csr_array(FLUX)), "sparse.*mmwrite"),
        (written(workbook), "xlsx.*CSV"),
        (b"\x89HDF\r\n\x1a\n", "HDF5.*h5py"),
        (gzip.compress(b"1"), "unpack"),
        (pickle.dumps(FLUX), "pickle"),
        (bytes(range(1, 200)), "binary"),
    ],
    ids=range(23),
)
def test_files_that_are_refused(read, content, cause):
    with pytest.raises(sk.InputError, match=cause):
        read(content, None)


def test_reading_takes_the_memory_of_the_file_and_not_of_the_limit(tmp_path):
    (tmp_path / "small").write_text("1" * 1000)
    tracemalloc.start()
    try:
        assert len(read_text(tmp_path / "small", limit=4 * 10**9)) == 1000
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()
    with pytest.raises(sk.InputError, match="limit"):
        read_text(tmp_path / "small", limit=999)
