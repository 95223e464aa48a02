"""What an analysis states, as frozen types that the terminal, screen and certificate all read."""
