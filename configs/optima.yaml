# The 1,296 instances with a known optimum: how many the default solver and GVNS reach within a second.
instances: OT*
stand_ins: true
trials: 1
seed: 1
output: results/optima

algorithms:
  auto: {time_limit: 1}
  gvns: {time_limit: 1}
