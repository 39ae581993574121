instances:
  - random.txt
  - {path: network.csv, name: north, costs: [9.5, 18]}
trials: 2
seed: 5
evaluator: simd
cache_mb: 8
algorithms:
  gvns: {max_evaluations: 5000}
  bvns: {sweep: {k_max: [0.05, 0.2]}}
  sa: {moves: 500, evaluator: plain, trials: 3}
  timed: {algorithm: auto, time_limit: 0.05, cores: 2}
  hunt: {algorithm: ls, cooperative: true}
  function: {algorithm: "mine:restarts", count: 3, timeout: 100}
  keys: {algorithm: "mine:named_like_later_keys", restart: 7, cores: 64, memory_limit: plenty, grace: "yes", title: 3}
  program:
    command: [python3, program.py, "{instance}", "{seed}", "--depth={depth}", "{{word}}", "{cores}", "{m}", "{scratch}"]
    files: [program.py]
    depth: 3
    cores: 64
    m: 5
    scratch: here
comparisons:
  Shakes: [bvns]
  Overall: {algorithms: [gvns, sa, function, program], instances: [random], per_instance: true}
