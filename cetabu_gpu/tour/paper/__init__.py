"""The tabu searches of Basu and Ghosh (2010), kept faithful as baselines."""
