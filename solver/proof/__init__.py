"""The trusted core: all that a certified bound rests on. docs/bounds.md has the theorems.

It takes only hints from the methods (vectors, a shift, a scaling), and checks what it needs of them.
Only this package may call an answer `Worth.PROVEN`. Read answers.py, lehmann.py and ledger.py first.
"""
