"""The files that put a question to the mathematics: budgets, studies and tables."""
