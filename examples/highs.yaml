# A MIP solver against our default solver, from 12 to 48 wavelengths. It takes about a minute on two cores.
instances: [T1-M1-R10, T3-M1-R30, T4-M1-R10, T6-M1-R30, T7-M1-R10, T10-M1-R10, T16-M1-R10]
stand_ins: true
trials: 1   # HiGHS is given no seed
algorithms:
  auto: {time_limit: 10}
  highs:
    title: HiGHS
    command: [python, highs.py, "{instance}", "{time_limit}"]   # a python that has scipy
    time_limit: 10
    grace: 2   # scipy gives the order only when HiGHS has stopped, which can be late
