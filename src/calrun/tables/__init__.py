"""Any table file, as a logger, a spreadsheet or a person saved it."""
