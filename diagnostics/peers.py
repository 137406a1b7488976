"""The other packages that the studies run beside ours."""

import numpy as np

FIRST_YEAR = 1970


def as_triangle(cumulative):
    """A chainladder Triangle from cumulative amounts by cohort and age, with NaN for the future."""
    import chainladder
    import pandas as pd

    rows, columns = np.nonzero(~np.isnan(cumulative))
    dates = {"origin": FIRST_YEAR + rows, "valuation": FIRST_YEAR + rows + columns}
    frame = pd.DataFrame(dates).astype(str).assign(paid=cumulative[rows, columns])
    return chainladder.Triangle(frame, origin="origin", development="valuation", columns="paid", cumulative=True)


def mack(triangle):
    """The total reserve and its standard error."""
    import chainladder

    fit = chainladder.MackChainladder().fit(triangle)
    return float(np.nansum(fit.ibnr_.values)), float(fit.total_mack_std_err_.to_numpy().item())


def bootstrap(triangle, draws, seed):
    """Draws of the total reserve from the over-dispersed Poisson bootstrap."""
    import chainladder

    samples = chainladder.BootstrapODPSample(n_sims=draws, random_state=seed).fit_transform(triangle)
    # The package stores zero as NaN.
    return np.nan_to_num(chainladder.Chainladder().fit(samples).ibnr_.sum("origin").values.ravel())


def apc_on_dummies(table):
    """A function that fits statsmodels' Poisson GLM to the table. The design matrix is built beforehand."""
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    rows, columns = np.nonzero(table.observed)
    cohort, age, period = (at[:, None] == np.unique(at) for at in (rows, columns, rows + columns))
    matrix = np.hstack([cohort, age[:, 1:], period[:, 2:]]).astype(float)
    return lambda: GLM(table.values[table.observed], matrix, Poisson()).fit()
