# The paper's preliminary study: Tables 1 to 5 and Figure 3, on 15 instances.

# The paper does not name its 15. These spread over size, density (35 or 75%) and ratio.
instances:
  - T1-M1-R30    # 12 x 6, 35%
  - T6-M1-R10    # 16 x 8, 75%
  - T7-M1-R10    # 24 x 10, 35%
  - T12-M1-R30   # 32 x 12, 75%
  - T13-M1-R30   # 40 x 14, 35%
  - T18-M1-R10   # 48 x 16, 75%
  - T19-M1-R10   # 56 x 18, 35%
  - T24-M1-R30   # 64 x 20, 75%
  - T25-M1-R30   # 72 x 22, 35%
  - T30-M1-R10   # 80 x 24, 75%
  - T34-M1-R10   # 96 x 28, 35%
  - T39-M1-R30   # 56 x 12, 75%
  - T43-M1-R10   # 72 x 12, 35%
  - T49-M1-R30   # 88 x 12, 35%
  - T54-M1-R10   # 96 x 12, 75%
stand_ins: true
trials: 20   # the deterministic algorithms repeat too, which steadies their times
seed: 1
output: results/preliminary

algorithms:
  g01:
  g0:
  g1:
  ls:
    sweep:
      neighbourhood: [insert, swap, 2opt]
  vnd:
    sweep:
      neighbourhoods:
        - [2opt, swap, insert]
        - [2opt, insert, swap]
        - [swap, 2opt, insert]
        - [swap, insert, 2opt]
        - [insert, 2opt, swap]
        - [insert, swap, 2opt]
  bvns:
    sweep:
      k_max: [0.05, 0.1, 0.15, 0.2]
  gvns:
    sweep:
      k_max: [0.05, 0.1, 0.15, 0.2]

comparisons:
  "Table 1: constructions": [g01, g0, g1]
  "Table 2: local searches": [ls]
  "Figure 3: VND orders": [vnd]
  "Table 3: k_max of BVNS": [bvns]
  "Table 4: k_max of GVNS": [gvns]
  "Table 5: VNS variants": [bvns k_max=0.15, vnd neighbourhoods=2opt+swap+insert, gvns k_max=0.15]
