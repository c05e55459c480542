"""Post-selecting a Sampler's result by the register ``flags``, which is 0 in a kept shot."""

from typing import Any

from qiskit.primitives import BitArray, DataBin, PrimitiveResult, PubResult, SamplerPubResult

from qiskit_qgvl.circuits.gates import FLAGS


def drop_flagged(result: Any, *, index: int | tuple[int, ...] = ()) -> Any:
    """Post-select a Sampler's result: keep the shots whose register ``flags`` is 0.

    That register holds the post-selection bits of a protected circuit, or of a decoder that may
    discard a run. A circuit without it keeps all its shots.

    Args:
        result: What a Sampler's job returned, or the part of that for one circuit.
        index: For a circuit that ran with several sets of parameters, the one to take. Each
            keeps a different number of shots, which one result cannot hold. Other circuits
            ignore it.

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
            f"result must be the bits from a Sampler's job.result(), got {type(result).__name__}"
        )
    registers = dict(result.data.items())
    if index != () and (shape := result.data.shape):
        try:
            registers = {name: bits[index] for name, bits in registers.items()}
        except IndexError:
            raise ValueError(
                f"index must pick from parameters of shape {shape}, got {index!r}"
            ) from None
    metadata = {"acceptance": 1.0, **result.metadata}
    if (flags := registers.pop(FLAGS, None)) is not None:
        if flags.shape:
            raise ValueError(
                f"this circuit ran with parameters of shape {flags.shape}, and each set keeps a "
                "different number of shots. Take one at a time: drop_flagged(result, index=0)."
            )
        if not (kept := ~flags.array.any(axis=-1)).any():
            raise ValueError(
                f"post-selection discards all {flags.num_shots} shots, so no shot is kept. "
                "Use more shots, or protect the circuit with a higher acceptance."
            )
        registers = {
            name: BitArray(bits.array[kept], bits.num_bits) for name, bits in registers.items()
        }
        metadata |= {"acceptance": float(kept.mean()), "shots": int(kept.sum())}
    shape = next((bits.shape for bits in registers.values()), ())
    return SamplerPubResult(DataBin(**registers, shape=shape), metadata)
