# The run behind docs/paper.md: the paper's study, cut to suit two cores.
experiments:
  - {n: [500, 5000], repetitions: 1000}
  - {n: [500, 5000], p: [50, 100], repetitions: 200}
  - {n: [500, 5000], p: [15, 50, 100], estimators: [oal, glider, madr], repetitions: 200}
  - {n: [500, 2500], estimators: [dips, dips_aug], presets: [robust], repetitions: 1000, replicates: 200}
  - {n: [500, 2500], estimators: [dips, dips_aug], presets: [paper], repetitions: 500, replicates: 200}
