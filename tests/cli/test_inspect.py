import json
import subprocess
import sys

import pytest

from qiskit_qgvl import codes, noise, train
from qiskit_qgvl.cli import main


def inspect(capsys, *arguments):
    assert main(["inspect", *arguments, "--json"]) == 0
    out, err = capsys.readouterr()
    return json.loads(out), err


def test_a_code_under_noises_in_sequence(capsys):
    found, err = inspect(
        capsys, "repetition:3", "--noise", "bit-flip:10%", "--noise", "bit_flip:0.125"
    )
    assert found["fidelity"] == pytest.approx(1 - 2 / 3 * (3 * 0.2**2 - 2 * 0.2**3))
    assert (found["distance"], found["bit_flip_distance"], err) == (1, 3, "")


@pytest.mark.parametrize(
    ("order", "label", "said"),
    [([], "IXZ", "rightmost letter"), (["--order", "left-to-right"], "ZXI", "leftmost letter")],
)
def test_it_says_which_order_it_used(capsys, tmp_path, order, label, said):
    (tmp_path / "code.txt").write_text("IXZ\n")
    found, err = inspect(capsys, "--code", str(tmp_path / "code.txt"), *order)
    assert found["stabilizers"] == [label]
    assert f"qubit 0 as the {said}" in err


def test_a_saved_model(capsys, tmp_path):
    path = str(tmp_path / "model.npz")
    model = train(codes.leung(), noise.amplitude_damping(0.1))
    model.save(path)
    found, _ = inspect(capsys, path)
    assert (found["fidelity"], found["distance"]) == (model.fidelity, 2)
    found, _ = inspect(capsys, path, "--noise", "bit_flip:0.1")
    assert found["fidelity"] == pytest.approx(model.evaluate(noise.bit_flip(0.1)))
    assert found["best_fidelity"] > found["fidelity"]
    assert main(["train", "--code", path, "--noise", "none"]) == 0
    assert "leung (n = 4, k = 1)" in capsys.readouterr().out
    assert main(["inspect", path]) == 0
    assert "0.707|0011> + 0.707|1100>" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "give one saved model or one code"),
        (["absent.txt"], "absent.txt: No such file"),
        (["IZZ,IXI"], "do not commute"),
        (["steane", "--order", "backwards"], "order must be one of"),
        (["steane", "--noise", "bit_flip:[0.1,0.2]"], "is for 2 qubits"),
        (["steane", "--noise", "kraus:absent.npy"], "absent.npy: No such file"),
    ],
)
def test_bad_input_gets_one_line(capsys, arguments, message):
    assert main(["inspect", *arguments]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
def test_large_jobs_are_refused_under_a_cap_on_memory():
    script = """
from qiskit_qgvl.cli import main
from qiskit_qgvl.support.resources import cap_memory
cap_memory(2**28)
for code in ("repetition:41", "Z" * 16, "repetition:16"):
    print(main(["train", "--code", code, "--noise", "amplitude_damping:0.1", "--ansatz", "qae"]))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["2"] * 3
    assert (done.stderr.count("the limit is 16"), done.stderr.count("needs about")) == (1, 2)


def test_it_lists_a_codes_transversal_gates(capsys):
    gates = inspect(capsys, "steane")[0]["transversal_gates"]
    assert (gates["order"], gates["proven"], gates["between_blocks"]) == (24, True, ["cx", "cz"])
    assert {"h", "s"} <= set(gates["gates"])
    assert "t" not in gates["gates"]
    assert inspect(capsys, "iceberg:12")[0]["transversal_gates"] is None
    assert main(["inspect", "repetition:3"]) == 0
    assert "any rotation about    Z" in capsys.readouterr().out
