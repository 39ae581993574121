# Does the annealer's population pay with more time, or with more cores?
instances: ["T[2-5][1468]-M3-R[124]0"]
stand_ins: true
algorithms:
  long: {algorithm: "ablated:anneal_without", seconds: 10, sweep: {part: [nothing, population]}}
  wide: {algorithm: "ablated:anneal_without", seconds: 0.5, threads: 2, cores: 2, trials: 2, sweep: {part: [nothing, population]}}
comparisons:
  10 s: [long]
  Two cores: [wide]
