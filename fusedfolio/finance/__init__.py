"""Returns to moments, plans to numbers, trades to wealth."""
