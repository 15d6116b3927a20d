"""Estimates of the error, and the witnesses from which `solver.proof` makes certified bounds.

A *survey* is a rough solve for the wanted states and a few more. Those further states are *guards*: they show the
gap above the wanted ones.
"""
