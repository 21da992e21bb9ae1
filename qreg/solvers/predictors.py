"""The linear map from parameters to predictors."""

from qreg._cython.predictors import Predictors

__all__ = ["Predictors"]
