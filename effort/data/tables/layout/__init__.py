"""Finding the header and the cells of a table among the lines of a file."""
