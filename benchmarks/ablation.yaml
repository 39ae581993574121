# Does each part of the default solver earn its place?
instances: ["T[2-5][1468]-M3-R[124]0"]
stand_ins: true
trials: 4
algorithms:
  whole: {algorithm: "ablated:anneal_without", part: nothing, seconds: 0.5}
  without:
    algorithm: ablated:anneal_without
    seconds: 0.5
    sweep:
      part: [guide, swaps, population, calibration]
