"""Results and budgets as tables, files and plots."""
