"""The verifier. With the modules that it imports, it is the trusted base: all that "certified" rests on.

It takes the problem as the user gave it and a witness of plain numbers, and derives or checks everything else.
Read witness.py, verifier.py and prover.py first. docs/bounds.md has the theorems.
"""
