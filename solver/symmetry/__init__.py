"""Searches within one irrep or one total spin, and the labels of the states."""
