# A cooperative hunt for records on the paper's 72 instances: about half an hour on two cores.
# Run it again with more --trials to go on from the best orders so far, and keep them with `bcp data merge`.
instances: paper
stand_ins: true
trials: 4
seed: 1
output: results/records

algorithms:
  fresh:   # independent, so that new kinds of order keep coming in
    algorithm: auto
    max_evaluations: 50000000
  hunt:    # reheats the best order that any trial has found
    algorithm: auto
    max_evaluations: 30000000
    cooperative: true
  bound:   # raises the lower bound, and proves the small instances
    algorithm: exact
    time_limit: 20
    trials: 1
