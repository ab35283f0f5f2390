"""`mldo solve` under uncertainty: two-stage stochastic programming."""
