# Races the constants of `auto`, in about 25 minutes of one core: bcp tune benchmarks/constants.yaml
instances: ["T1[3-9]-M2-R[134]0", "T[2-7]?-M2-R[134]0"]
algorithms:
  auto: {algorithm: "constants:auto_with", seconds: 1}
tuning: {algorithm: auto, parameters: constants.txt, budget: 1500}
