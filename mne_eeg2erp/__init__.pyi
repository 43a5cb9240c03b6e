from . import datasets as datasets
from . import viz as viz
from .analysis.measures import measure_erp as measure_erp
from .base import BaseERPEstimator as BaseERPEstimator
from .baselines.dtw import DTWEstimator as DTWEstimator
from .baselines.mean import MeanEstimator as MeanEstimator
from .baselines.nearest import NearestNeighborEstimator as NearestNeighborEstimator
from .baselines.ride import RIDEEstimator as RIDEEstimator
from .baselines.tanh import TanhEstimator as TanhEstimator
from .baselines.template import TemplateEstimator as TemplateEstimator
from .baselines.woody import WoodyEstimator as WoodyEstimator
from .baselines.xdawn import XdawnEstimator as XdawnEstimator
from .bayes.estimator import BayesEstimator as BayesEstimator
from .estimator import ERPEstimator as ERPEstimator
from .evaluation.protocol import evaluate as evaluate
from .evaluation.summary import summarize as summarize
from .evaluation.summary import trials_needed as trials_needed
from .evoked import grand_average as grand_average
from .evoked import read_evokeds as read_evokeds
from .io.model_file import read_estimator as read_estimator
from .io.result_file import write_evokeds as write_evokeds
from .io.tables import write_csv as write_csv
from .messages import EstimateWarning as EstimateWarning

__version__: str
