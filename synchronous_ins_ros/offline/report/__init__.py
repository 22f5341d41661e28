"""The report: one HTML file, whose script draws the plots from the numbers that it holds."""
