"""For each row, prediction sets that grow with a threshold."""
