"""What every method is given and hands back: the problem, the request, the starting states and the iterates."""
