"""Reads a fitted statsmodels model. Only ``posreg.models.fitted_models`` uses this folder."""
