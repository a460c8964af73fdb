"""This module holds the full references that the methods paragraph can cite."""

_WORKS = {
    "Barnard and Rubin, 1999": (
        "Barnard J, Rubin DB. Small-sample degrees of freedom with multiple "
        "imputation. Biometrika 1999;86:948-955."
    ),
    "Cefalu et al., 2017": (
        "Cefalu M, Dominici F, Arvold N, Parmigiani G. Model averaged double robust "
        "estimation. Biometrics 2017;73:410-421."
    ),
    "Cheng et al., 2020": (
        "Cheng D, Chakrabortty A, Ananthakrishnan AN, Cai T. Estimating average "
        "treatment effects with a double-index propensity score. Biometrics "
        "2020. doi:10.1111/biom.13195."
    ),
    "Chernozhukov et al., 2022": (
        "Chernozhukov V, Cinelli C, Newey W, Sharma A, Syrgkanis V. Long story short: "
        "omitted variable bias in causal machine learning. NBER working paper 30302, "
        "2022."
    ),
    "Crump et al., 2009": (
        "Crump RK, Hotz VJ, Imbens GW, Mitnik OA. Dealing with limited overlap in "
        "estimation of average treatment effects. Biometrika 2009;96:187-199."
    ),
    "Friedman, 2001": (
        "Friedman JH. Greedy function approximation: a gradient boosting machine. "
        "Annals of Statistics 2001;29:1189-1232."
    ),
    "Hainmueller, 2012": (
        "Hainmueller J. Entropy balancing for causal effects: a multivariate "
        "reweighting method to produce balanced samples in observational studies. "
        "Political Analysis 2012;20:25-46."
    ),
    "Hui et al., 2015": (
        "Hui FKC, Warton DI, Foster SD. Tuning parameter selection for the adaptive "
        "lasso using ERIC. Journal of the American Statistical Association "
        "2015;110:262-269."
    ),
    "Imbens and Manski, 2004": (
        "Imbens GW, Manski CF. Confidence intervals for partially identified "
        "parameters. Econometrica 2004;72:1845-1857."
    ),
    "Jin et al., 2001": (
        "Jin Z, Ying Z, Wei LJ. A simple resampling method by perturbing the minimand. "
        "Biometrika 2001;88:381-390."
    ),
    "Koch, Vock and Wolfson, 2018": (
        "Koch B, Vock DM, Wolfson J. Covariate selection with group lasso and doubly "
        "robust estimation of causal effects. Biometrics 2018;74:8-17."
    ),
    "Li et al., 2018": (
        "Li F, Morgan KL, Zaslavsky AM. Balancing covariates via propensity score "
        "weighting. Journal of the American Statistical Association 2018;113:390-400."
    ),
    "Robins and Finkelstein, 2000": (
        "Robins JM, Finkelstein DM. Correcting for noncompliance and dependent "
        "censoring in an AIDS clinical trial with inverse probability of censoring "
        "weighted (IPCW) log-rank tests. Biometrics 2000;56:779-788."
    ),
    "Robins et al., 1994": (
        "Robins JM, Rotnitzky A, Zhao LP. Estimation of regression coefficients when "
        "some regressors are not always observed. Journal of the American Statistical "
        "Association 1994;89:846-866."
    ),
    "Rubin, 1987": (
        "Rubin DB. Multiple Imputation for Nonresponse in Surveys. Wiley, 1987."
    ),
    "Schuemie et al., 2014": (
        "Schuemie MJ, Ryan PB, DuMouchel W, Suchard MA, Madigan D. Interpreting "
        "observational studies: why empirical calibration is needed to correct "
        "p-values. Statistics in Medicine 2014;33:209-218."
    ),
    "Shortreed and Ertefaie, 2017": (
        "Shortreed SM, Ertefaie A. Outcome-adaptive lasso: variable selection for "
        "causal inference. Biometrics 2017;73:1111-1122."
    ),
    "van der Laan et al., 2007": (
        "van der Laan MJ, Polley EC, Hubbard AE. Super learner. Statistical "
        "Applications in Genetics and Molecular Biology 2007;6, article 25."
    ),
    "VanderWeele and Ding, 2017": (
        "VanderWeele TJ, Ding P. Sensitivity analysis in observational research: "
        "introducing the E-value. Annals of Internal Medicine 2017;167:268-274."
    ),
    "Welch, 1951": (
        "Welch BL. On the comparison of several mean values: an alternative approach. "
        "Biometrika 1951;38:330-336."
    ),
    "Zou, 2006": (
        "Zou H. The adaptive lasso and its oracle properties. Journal of the American "
        "Statistical Association 2006;101:1418-1429."
    ),
}


def cited_in(text: str) -> list[str]:
    """Return the full reference of each work that a text cites, such as "Zou, 2006"."""
    return [work for citation, work in _WORKS.items() if citation in text]
