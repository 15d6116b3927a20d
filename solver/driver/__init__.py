"""A run from its options to its result: the choice of method, the budgets and the steps."""
