# The paper's study in full.
experiments:
  # Table 1, Figure 1 and Web Appendix D
  - {n: [500, 5000], p: [15, 50, 100], repetitions: 1000}
  - {n: [500, 5000], p: [15, 50, 100], estimators: [oal, glider, madr], repetitions: 1000}
  # Table 2, which the paper gives for both_correct alone
  - {n: [500, 2500, 5000], p: [15, 30], estimators: [dips, dips_aug], repetitions: 1000, replicates: 500}
