"""The three schemes of Basu and Ghosh (2010), kept faithful as baselines."""
