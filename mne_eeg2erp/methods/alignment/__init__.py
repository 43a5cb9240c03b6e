"""Single-trial latencies, warping and residue iteration."""
