# The demo: a SYNTHETIC extract shaped like the paper's study of statins and colorectal
# cancer. For your own data, `dips init EXTRACT` writes a config that inherits nothing
# from this one. Every key is described in docs/config.md.
input: data/synthetic_statins.csv
results: results

id: patient_id
treatment: statin # coded yes/no, so `treated` is not needed
outcome: colorectal_cancer # two values, so the family is binomial
covariates: "*" # every column without another role; all are measured before treatment

# eligible: ["age >= 40", "not psc"] # conditions to meet, each a step of the cohort flow
# derived: {age_at_onset: "age - disease_years"} # further covariates

labels: # the report's words for columns; a SAS, Stata or SPSS file brings its own
  statin: statin use
  colorectal_cancer: colorectal cancer

replicates: 1000
