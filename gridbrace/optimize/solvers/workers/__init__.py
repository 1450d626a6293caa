"""Scripts that solvers run in a process that can be killed. They import nothing from Gridbrace."""
