"""The methods and their heuristics. A fault here can cost time, but only `solver.proof` can certify a bound.

A *survey* is a rough solve for the wanted states and a few more. Those further states are *guards*: they show the
gap above the wanted ones. *Outliers* are combinations of high determinants that their couplings pull far down.
"""
