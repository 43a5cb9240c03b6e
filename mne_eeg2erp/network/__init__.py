"""The EEG2ERP network. Apart from ``config``, these modules import torch."""
