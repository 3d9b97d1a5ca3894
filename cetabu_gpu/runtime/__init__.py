"""What a solve has while it runs: a clock, Ctrl-C, a budget to ask, and the best tour and bound so far."""
