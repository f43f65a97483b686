"""From records to their first breaks."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from bayesant.earth.data.records import Record
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.waveforms.pickers import FirstBreak, first_break
from bayesant.waveforms.polarisation import hamming_bandpass
from bayesant.workflows.common.findings.records import check_records_picked
from bayesant.workflows.common.verdict import JudgedList, judged
from bayesant.workflows.records.pick.settings import PickSettings


@judged
def pick_first_breaks(
    records: Sequence[Record],
    method: str = PickSettings.method,
    band: tuple[float, float] | None = None,
    execution: Execution | None = None,
) -> JudgedList[FirstBreak]:
    """Pick each record, after a Hamming band-pass (Hz) if one is given. `pick_tables` gives the tables.

    See `bayesant.waveforms.first_break` for the methods.
    """
    execution = execution or Execution()
    picks = JudgedList(execution.map(partial(_pick, method, band), records, "picking"))
    check_records_picked(np.array([pick.time for pick in picks]))
    return picks


def _pick(method: str, band: tuple[float, float] | None, record: Record) -> FirstBreak:
    data = record.data
    try:
        if band is not None:
            known = np.ma.masked_invalid(data)
            centred = (known - known.mean(axis=1, keepdims=True)).filled(np.nan)
            data = hamming_bandpass(centred, record.delta, *band)
        return first_break(data, record.delta, method)
    except InputError as error:
        raise InputError(f"{record.file}: {error}") from None
