# The competitive experiment with 5 trials in place of 50: about a minute, first compilation included.
instances: paper
stand_ins: true   # with no library and no network, run on generated instances of the same sizes
trials: 5
seed: 1
output: results/quick

algorithms:
  gvns:
  sa:     # our own annealing, not the published SA
