"""What the screen shows and does, apart from drawing it. Nothing here imports Textual."""
