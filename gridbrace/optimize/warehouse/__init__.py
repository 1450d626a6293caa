"""The search for the best stock, and the rules that it is compared with."""
