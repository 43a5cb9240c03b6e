"""Give an estimator that an earlier release pickled what it lacks."""

from ..base import BaseERPEstimator
from .parameters import with_later_parameters


def upgrade_pickled(estimator: BaseERPEstimator) -> None:
    """Complete a freshly unpickled estimator in place. A current one is left as it is."""
    attributes = estimator.__dict__
    for ancestor in type(estimator).__mro__:  # a user may have pickled a subclass
        attributes.update(with_later_parameters(ancestor.__name__, attributes))
    if "layout_" in attributes:
        vars(estimator.layout_).setdefault("places", {})
    runner = attributes.get("_runner")
    if runner is not None and runner.network.architecture.anchored:
        from .anchored_network import AnchoredRunner, anchored_runner

        if not isinstance(runner, AnchoredRunner):
            attributes["_runner"] = anchored_runner(runner.to_arrays(), estimator)
