"""Post-selecting a Sampler's result by the register ``flags``, which is 0 in a kept shot."""

from typing import Any

import numpy as np
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, PubResult, SamplerPubResult

from qiskit_qgvl.circuits.gates import FLAGS
from qiskit_qgvl.core.linalg import Array


def _register_of(result: PubResult) -> str:
    """Return the name of a result's post-selection bits, which its circuit's metadata may state."""
    return str(result.metadata.get("circuit_metadata", {}).get("postselection_register", FLAGS))


def kept_mask(result: SamplerPubResult) -> Array:
    """Return which shots of a PUB are kept, by set of parameter values and by shot.

    Raises:
        ValueError: If a set keeps none.
    """
    if (flags := _register_of(result)) not in result.data:
        return np.ones(next(iter(result.data.values())).array.shape[:-1], bool)
    kept = ~result.data[flags].array.any(axis=-1)
    if not (some := kept.any(axis=-1)).all():
        where = f" of entry {np.argwhere(~some)[0].tolist()}" if some.shape else ""
        raise ValueError(
            f"post-selection discards all {kept.shape[-1]} shots{where}, so no shot is kept. "
            "Use more shots, or protect the circuit with a higher acceptance."
        )
    return np.asarray(kept)


def post_selected(result: SamplerPubResult) -> SamplerPubResult:
    """Return a PUB's kept shots without ``flags``, each entry cut to the fewest of any."""
    if not result.data:
        return SamplerPubResult(result.data, {"acceptance": 1.0, **result.metadata})
    kept, shape, flags = kept_mask(result), result.data.shape, _register_of(result)
    counts = kept.sum(axis=-1)
    fewest = int(counts.min())
    chosen = kept & (kept.cumsum(axis=-1) <= fewest)
    registers = {
        name: BitArray(bits.array[chosen].reshape(*shape, fewest, -1), bits.num_bits)
        for name, bits in result.data.items()
        if name != flags
    }
    acceptance = counts / kept.shape[-1]
    figures = {
        "acceptance": acceptance if shape else float(acceptance),
        "kept_shots": counts if shape else fewest,
        "shots": fewest,
    }
    # A result without the register may have been post-selected before, and keeps its figures.
    metadata = result.metadata | figures if flags in result.data else figures | result.metadata
    return SamplerPubResult(DataBin(**registers, shape=shape), metadata)


def drop_flagged(result: Any, *, index: int | tuple[int, ...] = ()) -> Any:
    """Post-select a Sampler's result: keep the shots whose register ``flags`` is 0.

    That register holds the post-selection bits of a protected circuit, or of a decoder that may
    discard a run. A circuit without it keeps all its shots. One whose bits have another name
    states that in ``metadata["postselection_register"]``.

    Args:
        result: What a Sampler's job returned, or the part of that for one circuit.
        index: For a circuit that ran with several sets of parameters, the one to take. Each
            keeps a different number of shots, which one result cannot hold, so
            ``PostSelectedSampler`` cuts them to one length. Other circuits ignore it.

    Returns:
        A result of the same kind, without that register, so that it looks like that of the
        unprotected circuit. Each circuit's ``metadata["acceptance"]`` is the fraction of its shots
        that was kept: report it beside any figure from them.

    Raises:
        TypeError: If ``result`` is not a Sampler's.
        ValueError: If no shot is kept, or ``index`` does not pick one set of parameters.

    Example:
        >>> from qiskit import ClassicalRegister, QuantumCircuit
        >>> from qiskit.primitives import StatevectorSampler
        >>> circuit = QuantumCircuit(2, 1)
        >>> circuit.add_register(ClassicalRegister(1, "flags"))
        >>> _ = circuit.h(0), circuit.cx(0, 1), circuit.measure([0, 1], [0, 1])
        >>> kept = drop_flagged(StatevectorSampler(seed=1).run([circuit]).result())[0]
        >>> list(kept.data.c.get_counts()), round(kept.metadata["acceptance"], 1)
        (['0'], 0.5)
    """
    if isinstance(result, PrimitiveResult):
        return PrimitiveResult(
            [drop_flagged(part, index=index) for part in result], result.metadata
        )
    if not (
        isinstance(result, PubResult) and all(isinstance(r, BitArray) for r in result.data.values())
    ):
        raise TypeError(
            f"result must be the bits from a Sampler's job.result(), got {type(result).__name__}. "
            "For expectation values, use PostSelectedEstimator."
        )
    registers = dict(result.data.items())
    if index != () and (shape := result.data.shape):
        try:
            registers = {name: bits[index] for name, bits in registers.items()}
        except IndexError:
            raise ValueError(
                f"index must pick from parameters of shape {shape}, got {index!r}"
            ) from None
    shape = next((bits.shape for bits in registers.values()), ())
    if _register_of(result) not in registers:
        metadata = {"acceptance": 1.0, **result.metadata}
        return SamplerPubResult(DataBin(**registers, shape=shape), metadata)
    if shape:
        raise ValueError(
            f"this circuit ran with parameters of shape {shape}, and each set keeps a different "
            "number of shots. Take one at a time: drop_flagged(result, index=0). Or use "
            "PostSelectedSampler."
        )
    return post_selected(SamplerPubResult(DataBin(**registers), result.metadata))
