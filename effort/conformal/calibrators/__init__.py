"""The ways to choose among a row's nested sets: `split`, `cross` and `online` calibration."""
