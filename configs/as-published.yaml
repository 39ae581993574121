# GVNS with the rules of the authors' program, where they differ from the paper's text: Table A1's own column.
instances: paper
stand_ins: true
trials: 10   # Table A1's total time is ten times its average
seed: 1
output: results/as-published
print_by_instance: true   # Table A1

algorithms:
  gvns:
    k_max: 0.15
    k_max_of: 110-m
    neighbourhoods: [2opt, swap]
    descent: authors
