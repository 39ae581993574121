# The three example solvers against the paper. First build the program: c++ -O2 -o solver solver.cpp
instances: [T7-M1-R10, T9-M1-R30, T10-M1-R10, T12-M1-R30, T13-M1-R10, T15-M1-R30, T16-M1-R10, T18-M1-R30]
stand_ins: true
trials: 3
algorithms:
  gvns:
  c++: {command: [./solver, "{instance}", "{seed}", "{moves}"], moves: 1000000000, time_limit: 0.2}
  tabu: {algorithm: "tabu:tabu", time_limit: 0.2}
  numba: {algorithm: "annealer:anneal", time_limit: 0.2}
