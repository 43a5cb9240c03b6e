"""Write ``.erp`` files as ERPLAB lays them out."""

import numpy as np
import scipy.io


def write_erp(path, evokeds, **changes):
    """Save Evokeds as bins. ``changes`` replace fields of the structure."""
    first = evokeds[0]
    bindata = 1e6 * np.stack([evoked.data for evoked in evokeds], axis=-1)
    fields = [(field, object) for field in ("labels", "X", "Y", "Z")]
    chanlocs = np.zeros((1, len(first.ch_names)), fields)
    for row, name in enumerate(first.ch_names):
        chanlocs[0, row] = name, np.zeros(0), np.zeros(0), np.zeros(0)
    erp = dict(
        erpname=path.stem,
        subject="",
        datatype="ERP",
        nchan=len(first.ch_names),
        nbin=len(evokeds),
        srate=first.info["sfreq"],
        times=np.round(1000 * first.times, 4),
        bindata=bindata[..., 0] if len(evokeds) == 1 else bindata,
        binerror=np.zeros(0),
        bindescr=np.array([f"{evoked.comment}  " for evoked in evokeds], object),
        ntrials=dict(accepted=[float(evoked.nave) for evoked in evokeds]),
        chanlocs=chanlocs,
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    scipy.io.savemat(path, {"ERP": erp | changes}, appendmat=False)
    return path
