# The paper's Table 6 and Table A1: GVNS and a simulated annealing, 50 trials on each of its 72 instances.
instances: paper
stand_ins: true   # with no library and no network, run on generated instances of the same sizes
trials: 50
seed: 1
output: results/competitive
print_by_instance: true   # Table A1

algorithms:
  gvns:   # the paper's final choices, which are also the defaults
    construction: g01
    neighbourhoods: [2opt, swap, insert]
    k_max: 0.15
  sa:     # our own annealing, not the published SA; its default number of moves takes about as long as GVNS
