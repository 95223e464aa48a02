"""Readings taken elsewhere: a logger's file or a spreadsheet becomes a table, and then a run."""
