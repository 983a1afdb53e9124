"""AutoEffOrt's model: a stack of cross-fitted regressors, and a predictive law around it."""
