"""The peers of the forecasting flow."""
