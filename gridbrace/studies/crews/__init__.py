"""How many crews to hire, and where to stage them."""
