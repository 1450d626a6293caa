"""The pole problem as plain data, and its MILP and MINLP."""
