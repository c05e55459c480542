"""Reading codes as people write and save them.

A file is read by a grammar. What the grammar cannot place is refused with its line and a remedy,
because a line that is skipped in error gives another code, and nothing would show it::

    file    = circuit | data | text
    circuit = OpenQASM, QPY or Stim                                      (encoders, qasm)
    data    = JSON, YAML, NumPy, MATLAB, Matrix Market or alist          (containers, structured)
    text    = { line [comment] }                                         (lines, text)
    line    = row | titles of columns | heading | statement | remark
    row     = [name] (Pauli operators | bits | amplitudes | kets)        (rows, tables, states)

Two closed tables hold the words that mean something: ``roles`` has those of headings and names,
such as "logical X", and ``phrases`` has the statements, such as "[[7,1,3]]". Rows and statements
are collected in a ``Document``, and ``assemble`` makes the one code on which they all agree.
"""
