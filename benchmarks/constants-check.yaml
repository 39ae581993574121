# The winner of constants.yaml against today's constants, on other instances and at another time limit too.
instances: ["T[2-7][147]-M3-R[13]0"]
trials: 3
algorithms:
  today: {algorithm: "constants:auto_with", sweep: {seconds: [0.25, 1]}}
  raced: {algorithm: "constants:auto_with", sweep: {seconds: [0.25, 1]}}
tuned: {raced: results/constants}
comparisons:
  A quarter second: [today seconds=0.25, raced seconds=0.25]
  One second: [today seconds=1, raced seconds=1]
