"""Which terms move the 90th percentile? Select them by cross-validated group SCAD, then refit.

Each spline and each factor is one group, so it enters or leaves the model whole.
"""

import statsmodels.api as sm

import qreg.formula.api as qrf


def analyse(question, formula, data):
    model = qrf.quantreg(formula, data)
    selection = model.fit_regularized(q=0.9, penalty="group_scad", alpha="cv")
    refit = selection.refit()
    print(question, selection.summary(), refit.summary(), sep="\n\n")
    print(f"\n{(refit.resid <= 1e-8).mean():.1%} of the rows lie on or below the refit.\n\n")


schools = sm.datasets.star98.load_pandas().data
schools["above"] = 100 * schools["NABOVE"] / (schools["NABOVE"] + schools["NBELOW"])
analyse(
    "What marks the Californian school districts that do best in mathematics?",
    "above ~ bs(LOWINC, 4) + bs(PERASIAN, 3) + PERBLACK + PERHISP + PERMINTE + bs(AVYRSEXP, 3)"
    " + AVSALK + PERSPENK + bs(PTRATIO, 3) + PCTAF + PCTCHRT + PCTYRRND",
    schools,
)

patients = sm.datasets.randhie.load_pandas().data
ratings = patients[["hlthg", "hlthf", "hlthp"]].set_axis(["good", "fair", "poor"], axis=1)
patients["health"] = ratings.idxmax(axis=1).where(ratings.any(axis=1), "excellent")
analyse(
    "Who visits the doctor most, in the RAND Health Insurance Experiment?",
    "mdvis ~ bs(disea, 4) + C(health) + physlm + lncoins + idp + lpi + fmde",
    patients,
)
