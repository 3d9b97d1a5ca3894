# The experiment in a few seconds, without public instances. experiment-full.yaml explains the keys.
version: 1
instances: 3
settings:
  ce: {samples: 1000, iterations: 5}
  tabu: {iterations: 100}
calibration: {nodes: 40, paper_seconds: 1}
uniform: {30: 10, 40: 20}
files: {}
