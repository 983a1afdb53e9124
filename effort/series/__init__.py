"""Forecasts of series: their history becomes columns, and each step ahead is calibrated."""
