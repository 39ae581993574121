instances: T1?-M1-R[13]0          # other matrices than those of the tuning
trials: 3
algorithms:
  greedy: {algorithm: "iterated_greedy:iterated_greedy", time_limit: 0.0002 * m * n}
  compiled: {algorithm: "compiled_greedy:compiled_greedy", time_limit: 0.0002 * m * n}
  gvns: {time_limit: 0.0002 * m * n, restart: true}
  auto: {time_limit: 0.0002 * m * n}
tuned: {greedy: results/greedy-tune, compiled: results/greedy-tune}
comparisons:
  Equal time: {algorithms: [greedy, compiled, gvns, auto], control: compiled}
