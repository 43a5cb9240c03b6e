"""Parameters that an estimator did not yet have when it was saved or pickled."""

from typing import Any


def with_later_parameters(class_name: str, params: dict[str, Any]) -> dict[str, Any]:
    """Add each missing parameter, with the value that gives what the estimator gave."""
    if class_name == "ERPEstimator":
        # Before format 3, a network alone was the published one.
        return {"published": not params["anchor"]} | params
    if class_name == "WoodyEstimator":
        # Before format 4, every lag was taken as it was found.
        return {"shrink_lags": False} | params
    return params
