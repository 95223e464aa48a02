"""The operator's screen. It shows what the database holds, and sends the engine requests."""
