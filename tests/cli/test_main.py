"""What all commands share: help, repeated options, files of results, and output that cannot be written."""

import csv
import os
import shlex
import subprocess
import sys

import numpy as np
import pytest

import symkin as sk
from symkin.cli.main import cli as group

# CI runs symkin reproduce by itself.
EXAMPLES = [example for name, command in group.commands.items() if name != "reproduce" for example in command.examples]


@pytest.mark.parametrize("name", group.commands)
def test_help_has_the_whole_summary_and_an_example(cli, name):
    assert " ".join(group.commands[name].help.split("\n\n")[0].split()) in " ".join(cli("--help").out.split())
    text = cli(f"{name} --help").out
    assert f"Examples:\n  symkin {name} " in text and "1/J" not in text


@pytest.mark.parametrize("example", EXAMPLES)
def test_the_examples_in_the_help_run(cli, example):
    outcome = cli("", *shlex.split(example)[1:])
    assert (outcome.status, "warning" in outcome.err) == (0, False), outcome.err


def test_help_starts_without_numpy():
    program = "import sys; from symkin.cli.main import run; run(['--help']); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("steady --spectrum ohmic --spectrum gaussian", "[[reservoirs]]"),
        ("derive --sites 1 --sites=2", "[[reservoirs]]"),
        ("check --order 2 --order 2", "--order is given twice"),
        ("generate -o a.py --output b.py", "--output is given twice"),
        ("verify omega --band ring --band flat", "--band is given twice"),
        ("steady -o state.txt", ".csv, .npz, .json"),
        ("check -o nowhere/check.csv", "does not exist"),
        ("steady L=inf nu=1 --at 0 -o state.npz", ".csv or .json"),
    ],
)
def test_refusals_come_before_any_work(cli, words, cause):
    outcome = cli(words)
    assert (outcome.status, outcome.out, os.listdir()) == (2, "", []) and cause in outcome.err


def table(path):
    with open(path, newline="") as file:
        rows = list(csv.DictReader(file))
    return {name: [float(row[name]) for row in rows] for name in rows[0]}


@pytest.mark.parametrize(
    "words",
    [
        "steady L=3",
        "steady L=inf nu=0.5",
        "evolve --times 0,1e9,1e10 L=3",
        "check --order 2 --resum L=3 N=1",
        "approximate --order 4 Delta=-90 L=3 N=1",
    ],
)
def test_every_result_with_occupations_goes_to_every_kind_of_file(cli, words):
    for suffix in ("csv", "npz", "json"):
        data = cli(f"{words} --json -o result.{suffix}").json
    assert sk.load("result.json").to_dict() == sk.load("result.npz").to_dict() == data
    columns, key = table("result.csv"), "reference" if "check" in words else "occupations"
    assert columns[key.removesuffix("s")] == np.ravel(data[key]).tolist()
    assert columns["energy"] == data["energies"] * len(data.get("times") or [0])
    assert columns.get("weight") == data["weights"]
    with np.load("result.npz") as arrays:
        assert arrays[key].tolist() == data[key]
    if data.get("times"):
        assert columns["time"] == np.repeat(data["times"], 3).tolist()
    if "orders" in data:
        assert columns["order_2"] == data["orders"][2]["occupations"]
        assert columns["resummed"] == data["resummed"]["occupations"]
    with pytest.raises(sk.InputError, match="bare table"):
        sk.load("result.csv")


def test_a_table_at_chosen_energies_and_a_table_as_the_next_start(cli):
    data = cli("steady L=inf nu=0.5 --at 1,0 --json -o at.csv").json
    assert table("at.csv") == {"energy": [0, 1], "occupation": data["at"]["occupations"]}
    steady = cli("steady L=4 N=2 --json -o state.csv").json["occupations"]
    assert cli("evolve --times 1e11 --initial state.csv L=4 --json").json["occupations"][0] == pytest.approx(steady)


def test_a_table_says_that_it_lacks_the_condensate(cli):
    assert "leaves out a condensate" in cli("steady --band cubic L=inf nu=3 --tolerance 1e-3 -o state.csv").err


def symkin_writing_to(output, **settings):
    command = [sys.executable, "-m", "symkin", "steady", "--help"]
    return subprocess.run(command, stdout=output, stderr=subprocess.PIPE, text=True, **settings)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_gets_one_line():
    with open("/dev/full", "w") as full:
        done = symkin_writing_to(full)
    assert (done.returncode, done.stderr) == (1, "error: cannot write the output: No space left on device\n")


def test_output_that_is_cut_short_is_reported_also_when_unbuffered(tmp_path):
    resource = pytest.importorskip("resource")
    with open(tmp_path / "output", "w") as file:
        done = symkin_writing_to(
            file,
            env=os.environ | {"PYTHONUNBUFFERED": "1", "PYTHONDONTWRITEBYTECODE": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
        )
    assert (done.returncode, done.stderr) == (1, "error: cannot write the output: File too large\n")


@pytest.mark.skipif(os.name != "posix", reason="needs SIGPIPE")
def test_a_closed_pipe_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        done = symkin_writing_to(pipe)
    assert (done.returncode, done.stderr) == (1, "")
