"""The calibrated model of export format 2. Stored baselines still judge by it, but none is fitted."""
