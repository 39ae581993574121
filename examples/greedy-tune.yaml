instances: T1?-M2-R[13]0          # to train on
algorithms:
  greedy: {algorithm: "iterated_greedy:iterated_greedy", time_limit: 0.0002 * m * n}
tuning: {algorithm: greedy, parameters: greedy-parameters.txt, budget: 300}
