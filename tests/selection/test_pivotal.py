import numpy as np
import pytest

import qreg
from tests.oracles import standardized_design
from tests.samples import grouped_problem

Y, X, GROUPS = grouped_problem(0, n=200)


@pytest.mark.parametrize("groups", [np.arange(-1, X.shape[1] - 1), GROUPS])
@pytest.mark.parametrize("repeats", [1, 3])
def test_alpha_is_a_quantile_of_the_simulated_gradient(groups, repeats):
    n, q = repeats * len(Y), 0.8
    z = standardized_design(np.repeat(X, repeats, axis=0), groups, np.ones(n), rotate=True)
    gradients = (q - (np.random.default_rng(1).random((5000, n)) < q)) @ z / n
    members = groups[:, None] == np.arange(groups.max() + 1)
    needed = np.sqrt(gradients**2 @ members / members.sum(axis=0)).max(axis=1)

    model = qreg.QuantReg(Y, X, freq_weights=np.full(len(Y), repeats))
    options = {"q": q, "penalty": qreg.GroupLasso(groups=groups)}
    fit = model.fit_regularized(alpha="pivotal", **options)
    assert fit.alpha == pytest.approx(1.1 * np.quantile(needed, 0.9), rel=0.05)  # 1,000 draws
    assert fit.objective == pytest.approx(
        model.fit_regularized(alpha=fit.alpha, **options).objective
    )
    assert model.fit_path(n_alphas=3, **options).select("pivotal").alpha == fit.alpha


@pytest.mark.parametrize(
    ("kind", "penalty"), [(qreg.ExpectileReg, "lasso"), (qreg.QuantReg, "ridge")]
)
def test_refused_where_it_has_no_meaning(kind, penalty):
    with pytest.raises(ValueError, match="pivotal"):
        kind(Y, X).fit_regularized(penalty=penalty, alpha="pivotal")


def test_strong_terms_do_not_set_the_alpha_of_adaptive_weights():
    rng, exact = np.random.default_rng(0), []
    for _ in range(20):
        x = np.column_stack([np.ones(300), rng.standard_normal((300, 20))])
        y = x[:, 1:4] @ [5, 1, 0.7] + rng.standard_normal(300)
        fit = qreg.QuantReg(y, x).fit_regularized(penalty="adaptive_lasso", alpha="pivotal")
        exact.append(fit.selected == ["x1", "x2", "x3"])
    assert np.mean(exact) >= 0.8
