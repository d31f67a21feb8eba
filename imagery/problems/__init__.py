"""The models, each stated as a problem for the general solvers."""
