"""Other people's solvers, from the `solvers` extra. Each runs in a child process."""
