"""From a formula as people type or paste it to a list of operations: spelling, bars, grammar, pairs."""
