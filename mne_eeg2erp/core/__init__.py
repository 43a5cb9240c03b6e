"""What all layers share: arrays, spectra, weights, units and messages."""
