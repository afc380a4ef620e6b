"""The pseudo-Bayesian filter for telemetry, and the impulse blanker."""
