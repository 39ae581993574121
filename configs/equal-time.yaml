# Four searches with the same time on each of the paper's 72 instances. About ten minutes on two cores.
instances: paper
stand_ins: true
trials: 4
seed: 1
output: results/equal-time

# The time grows with the matrix: from 0.07 s for 12 wavelengths and 6 stations, to 2.7 s for 96 and 28.
algorithms:
  auto: {time_limit: 0.001 * m * n}
  gvns: {time_limit: 0.001 * m * n, restart: true}   # the paper's searches would end long before the limit
  bvns: {time_limit: 0.001 * m * n, restart: true}
  sa: {time_limit: 0.001 * m * n}                    # it cools over the whole time
