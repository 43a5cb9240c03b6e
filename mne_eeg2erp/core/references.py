"""The works that docstrings and reports cite. Each ends in its volume and first page."""

from collections.abc import Iterable
from dataclasses import dataclass, field

REFERENCES = {
    "bell2002": (
        "Bell, R. M. and McCaffrey, D. F. (2002). Bias reduction in standard errors for linear "
        "regression with multi-stage samples. Survey Methodology 28, 169."
    ),
    "brunner1997": (
        "Brunner, E., Dette, H. and Munk, A. (1997). Box-type approximations in nonparametric "
        "factorial designs. Journal of the American Statistical Association 92, 1494."
    ),
    "crawford1998": (
        "Crawford, J. R. and Howell, D. C. (1998). Comparing an individual's test score against "
        "norms derived from small samples. The Clinical Neuropsychologist 12, 482."
    ),
    "dersimonian2007": (
        "DerSimonian, R. and Kacker, R. (2007). Random-effects model for meta-analysis of "
        "clinical trials: an update. Contemporary Clinical Trials 28, 105."
    ),
    "gramfort2013": (
        "Gramfort, A. et al. (2013). MEG and EEG data analysis with MNE-Python. Frontiers in "
        "Neuroscience 7, 267."
    ),
    "greenhouse1959": (
        "Greenhouse, S. W. and Geisser, S. (1959). On methods in the analysis of profile data. "
        "Psychometrika 24, 95."
    ),
    "holm1979": (
        "Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian "
        "Journal of Statistics 6, 65."
    ),
    "kappenman2021": (
        "Kappenman, E. S., Farrens, J. L., Zhang, W., Stewart, A. X. and Luck, S. J. (2021). ERP "
        "CORE: an open resource for human event-related potential research. NeuroImage 225, "
        "117465."
    ),
    "lan1983": (
        "Lan, K. K. G. and DeMets, D. L. (1983). Discrete sequential boundaries for clinical "
        "trials. Biometrika 70, 659."
    ),
    "leonowicz2005": (
        "Leonowicz, Z., Karvanen, J. and Shishkin, S. L. (2005). Trimmed estimators for robust "
        "averaging of event-related potentials. Journal of Neuroscience Methods 142, 17."
    ),
    "luck2021": (
        "Luck, S. J., Stewart, A. X., Simmons, A. M. and Rhemtulla, M. (2021). Standardized "
        "measurement error: a universal metric of data quality for averaged event-related "
        "potentials. Psychophysiology 58, e13793."
    ),
    "molina2024": (
        "Molina, M. et al. (2024). Enhanced average for event-related potential analysis using "
        "dynamic time warping. Biomedical Signal Processing and Control 87, 105531."
    ),
    "norskov2025": (
        "Nørskov, Jørgensen, Zahid and Mørup (2025). Estimating the event-related potential from "
        "few EEG trials. Transactions on Machine Learning Research."
    ),
    "ouyang2015": (
        "Ouyang, G., Sommer, W. and Zhou, C. (2015). A toolbox for residue iteration "
        "decomposition (RIDE). Journal of Neuroscience Methods 250, 7."
    ),
    "rasmussen2006": (
        "Rasmussen, C. E. and Williams, C. K. I. (2006). Gaussian Processes for Machine Learning. "
        "MIT Press."
    ),
    "rivet2009": (
        "Rivet, B., Souloumiac, A., Attina, V. and Gibert, G. (2009). xDAWN algorithm to enhance "
        "evoked potentials: application to brain-computer interface. IEEE Transactions on "
        "Biomedical Engineering 56, 2035."
    ),
    "smulders2010": (
        "Smulders, F. T. Y. (2010). Simplifying jackknifing of ERPs and getting more out of it. "
        "Psychophysiology 47, 387."
    ),
    "ulrich2001": (
        "Ulrich, R. and Miller, J. (2001). Using the jackknife-based scoring method for measuring "
        "LRP onset effects in factorial designs. Psychophysiology 38, 816."
    ),
    "wakeman2015": (
        "Wakeman, D. G. and Henson, R. N. (2015). A multi-subject, multi-modal human neuroimaging "
        "dataset. Scientific Data 2, 150001."
    ),
    "welch1947": (
        "Welch, B. L. (1947). The generalization of 'Student's' problem when several different "
        "population variances are involved. Biometrika 34, 28."
    ),
    "won2022": (
        "Won, K., Kwon, M., Ahn, M. and Jun, S. C. (2022). EEG dataset for RSVP and P300 speller "
        "brain-computer interfaces. Scientific Data 9, 388."
    ),
    "woody1967": (
        "Woody, C. D. (1967). Characterization of an adaptive filter for the analysis of variable "
        "latency neuroelectric signals. Medical and Biological Engineering 5, 539."
    ),
    "yu2018": (
        "Yu, C. and Hoff, P. D. (2018). Adaptive multigroup confidence intervals with constant "
        "coverage. Biometrika 105, 319."
    ),
}


@dataclass
class Methods:
    """Sentences on what was done, and the keys of the ``REFERENCES`` that they cite."""

    sentences: list[str] = field(default_factory=list)
    sources: set[str] = field(default_factory=set)

    def say(self, *sentences: str, citing: Iterable[str] = ()) -> None:
        """Add some sentences."""
        self.sentences += sentences
        self.sources.update(citing)

    @property
    def text(self) -> str:
        """The paragraph."""
        return " ".join(self.sentences)


def reference_list(sources: Iterable[str]) -> list[str]:
    """Return the references of some keys, each once and by their authors."""
    return [REFERENCES[key] for key in sorted(set(sources))]
