"""The options that name a code and a noise."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from qiskit_qgvl.circuits.result import load_either
from qiskit_qgvl.cli.common import option, say
from qiskit_qgvl.codes import Code
from qiskit_qgvl.codes.code import size_text
from qiskit_qgvl.codes.formats.options import Reading
from qiskit_qgvl.codes.formats.read import other_half
from qiskit_qgvl.codes.spec import files_of, resolve_code
from qiskit_qgvl.fault_tolerance import load_cycle
from qiskit_qgvl.noise import Noise, sequence
from qiskit_qgvl.noise.parse import parse_noise
from qiskit_qgvl.support.archive import holds, is_archive
from qiskit_qgvl.support.files import check_writable, expand_home

CodeOption = Annotated[
    str | None,
    option(
        "CODE",
        "repetition:N, five_qubit, steane, shor, leung, iceberg:N, gottesman, reed_muller, golay, "
        "surface:D, color:D, bacon_shor:D, generators such as IZZ,ZZI, or a "
        "file: Pauli operators, a check matrix, codewords, an encoder or a model. HX,HZ are the "
        "files of a CSS code, FILE@0,1 names an encoder's inputs, and FILE@NAME an entry of a "
        "database.",
        "--code",
    ),
]
OrderOption = Annotated[
    str | None,
    option(
        "ORDER",
        "Where qubit 0 is in your code: right-to-left (Qiskit; the default for labels), "
        "left-to-right (Stim and most papers), or from-0 or from-1 for indices as in Z1 Z2.",
        "--order",
    ),
]
FormOption = Annotated[
    str | None,
    option(
        "FORM",
        "What the bits in your code's file are, where it does not say: xz, zx or interleaved for "
        "whole operators; css for both halves of a CSS code; x-checks; z-checks; or codewords.",
        "--form",
    ),
]
NoiseOption = Annotated[
    list[str] | None,
    option(
        "NOISE",
        "bit_flip:P, phase_flip:P, depolarizing:P, pauli:PX,PY,PZ, amplitude_damping:GAMMA, "
        "thermal_relaxation:180us,120us,10us (T1, T2, time), single_flip:P, pair_flip:P, "
        "correlated:IXX=P,XXI=P, collective_dephasing, erasure:QUBIT, heralded_erasure:P, "
        "pauli_lindblad:IXX=RATE, "
        "rz:ANGLE (or rx, ry, rzz), dephasing:P (Z with probability P), "
        "phase_damping:GAMMA (as in Aer), kraus:FILE (or superop, choi, ptm, stim), "
        "measured:FILE or measured:KIND:FILE for the channel nearest to an estimate, "
        "measured:[4,5,6],FILE for those qubits of a result of the noise learner, "
        "or the FILE of qgvl measure. 'on:[1,2],A' acts on those "
        "qubits, 'A;B;C' is one for each qubit from qubit 0, and 'A|B' is a mixture. Repeat the "
        "option for several in sequence.",
        "--noise",
    ),
]
NetworkNoiseOption = Annotated[
    list[str] | None,
    option(
        "NOISE",
        "Noise after each unitary of the network, written as for --noise. The paper's is "
        "single_flip:P.",
        "--network-noise",
    ),
]


def read_code(text: str | None, order: str | None, form: str | None) -> Reading:
    """Return the code of ``--code`` with its file, and say how it was read.

    The message names the qubit order or the inputs that were assumed, so that a wrong reading
    shows.
    """
    if text is None:
        raise ValueError("give a code, such as --code five_qubit or --code repetition:3")
    if holds(text, "cycle"):
        return Reading(load_cycle(text).code, "", path=text)
    if is_archive(text):
        return Reading(load_either(text).code, "", path=text)
    found = resolve_code(text, order=order, form=form)
    if found.how:
        hint = " See --order for other orders."
        if re.search("indexed|header names", found.how):
            hint = ""
        elif found.is_circuit:
            hint = " Name other inputs with FILE@0,1."
        say(f"Read {text} ({size_text(found.code)}) as {found.how}.{hint}")
    return found


def load_code(text: str | None, order: str | None = None, form: str | None = None) -> Code:
    """Return the code of ``--code``, and say how it was read."""
    return read_code(text, order, form).code


def check_out(out: Path | None, code: str | None) -> None:
    """Refuse an ``--out`` that cannot be written, or that would replace the file of the code.

    A saved model may be replaced, as when training goes on from it.
    """
    if out is None:
        return
    target = check_writable(out)
    files = files_of(code or "")[0]
    files += [str(half) for half in map(other_half, files) if half]
    sources = [expand_home(file).resolve() for file in files]
    if target in sources and target.exists() and not is_archive(out):
        raise ValueError(f"--out would replace {out}, which holds your code. Choose another name.")


def load_noise(texts: Sequence[str] | None) -> Noise | None:
    """Return the noises of a repeated option, one after another, or None if it was not given."""
    if not texts:
        return None
    noises = [parse_noise(text) for text in texts]
    return noises[0] if len(noises) == 1 else sequence(noises)
