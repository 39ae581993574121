instances:
  - random.txt
  - {path: network.csv, costs: [10.10, 19.05, 36]}
trials: 3
algorithms: [gvns, sa]
