# A check that the simulation runs, in about a minute. Too small to quote.
experiments:
  - {n: [500, 5000], repetitions: 20}
  - {n: [500], p: [50], repetitions: 10}
  - {n: [500], estimators: [oal, glider, madr], repetitions: 10}
  - {n: [500], scenarios: [both_correct], estimators: [dips, dips_aug], repetitions: 20, replicates: 100}
