"""The minimum-weight decoder of a stabilizer code, and its exact error rate under any noise.

An error is an integer with one digit in base 4 for each qubit, an index into ``LETTERS``, so that
errors multiply by XOR. Its class has one bit for each stabilizer that it anticommutes with (the
syndrome) and, above those, one for each logical operator. Errors of a class act alike on the code.
"""
