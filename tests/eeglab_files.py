"""Write epochs as EEGLAB does."""

import hdf5storage
import numpy as np
from scipy.io import savemat

LAYOUTS = ["5", "7.3", "fdt", "events only", "epochs only"]


def struct(rows):
    table = np.zeros((1, len(rows)), [(key, object) for key in rows[0]])
    for column, row in enumerate(rows):
        for key, value in row.items():
            table[key][0, column] = value
    return table


def cell(values):
    array = np.empty((1, len(values)), object)
    for index, value in enumerate(values):
        array[0, index] = value
    return array


def event_fields(kind, milliseconds, further=None):
    return {"type": kind, "latency": float(milliseconds)} | (further or {})


def write_eeglab(path, events, data, layout, xmin=-0.1, sfreq=100.0, **fields):
    """Write trials with their events, each a (type, ms, other fields), in one of the layouts."""
    n_trials, n_channels, n_times = data.shape
    table = []
    epochs = []
    for trial, of_trial in enumerate(events):
        listed = [event_fields(*event) for event in of_trial]
        fields_by_name = {key: [event[key] for event in listed] for key in listed[0]}
        epochs.append({f"event{key}": cell(values) for key, values in fields_by_name.items()})
        for event in listed:
            place = trial * n_times + 1 + (event["latency"] / 1e3 - xmin) * sfreq
            table.append(event | {"latency": place, "epoch": trial + 1.0})
    values = (1e6 * data.transpose(1, 2, 0)).astype("f4")
    places = [(0.0, 0.0, 85.0), (-60.0, 0.0, 60.0), (80.0, 20.0, -20.0)]
    channels = [
        dict(labels=label, X=x, Y=y, Z=z)
        for label, (x, y, z) in zip(["Cz", "Pz", "HEOG"], places, strict=True)
    ]
    content = dict(
        data=values, nbchan=float(n_channels), pnts=float(n_times), trials=float(n_trials)
    )
    content |= dict(srate=sfreq, xmin=xmin, chanlocs=struct(channels[:n_channels]))
    content |= dict(event=struct(table), epoch=struct(epochs)) | fields
    if layout == "fdt":
        values.ravel("F").tofile(path.with_suffix(".fdt"))
        content = {"EEG": content | {"data": "an old name.fdt"}}
    elif layout.endswith("only"):
        content["epoch" if layout == "events only" else "event"] = np.zeros((0, 0))
    if layout == "7.3":
        hdf5storage.savemat(
            str(path), {"EEG": content}, appendmat=False, store_python_metadata=False
        )
    else:
        savemat(path, content, appendmat=False)
    return path
