instances: [random.txt]
algorithms:
  mine: tunable:best_of
tuning: {algorithm: mine, parameters: parameters.txt, budget: 96}
