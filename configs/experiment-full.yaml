# Section 4 of Basu and Ghosh (2010). Run it as: python -m benchmarks.paper configs/experiment-full.yaml
version: 1
instances: 10             # uniform instances of each size
settings: {}              # as in paper-c.yaml; the defaults are the paper's

# Fixed times are the paper's seconds, times (our seconds / the paper's) for one start of scheme A at this size.
calibration: {nodes: 500, paper_seconds: 497.39}

# Sizes, with the paper's seconds.
# It allots 1000 s at n = 500 and does not list the others, so these follow its Table 3.
uniform: {200: 87, 300: 257, 400: 558, 500: 1000, 600: 1651}

# Files in the folder `paper` under CETABU_DATA, with the seconds of the paper's Table 7.
files:
  dc112.atsp: 50
  dc126.atsp: 75
  dc134.atsp: 80
  dc176.atsp: 120
  dc188.atsp: 140
  ftv100.atsp: 50
  ftv110.atsp: 60
  ftv120.atsp: 70
  ftv130.atsp: 80
  ftv140.atsp: 90
  ftv150.atsp: 100
  ftv160.atsp: 110
  ftv170.atsp: 120
  kro124p.atsp: 50
  rbg323.atsp: 1000
  rbg358.atsp: 1100
  rbg403.atsp: 1200
  rbg443.atsp: 1300
  td100_1.atsp: 50
