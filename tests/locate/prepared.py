"""Reading and tabulating as one call."""

from types import SimpleNamespace

import numpy as np

from litjax import InputError, _tables
from litjax._locate.prepare.design import Design
from litjax._locate.prepare.narrowing import Panel
from litjax._locate.prepare.supply import Supply
from litjax._locate.prepare.whole import arranged
from litjax.report.wording import sentences


def read(data, environment=None, *, control=None, transform=None, context=(), **options):
    notes = []
    design = Design(control, "columns" in options, {}, transform, covariates=context)
    try:
        frame = _tables.read(data, environment, context=context, **options)
        notes = frame.notes
        whole = arranged(frame, design, generator := np.random.default_rng(0))
        notes, roles = notes + whole.notes, whole.roles
        used = np.flatnonzero([name in whole.columns for name in whole.variables])
        panel = Panel(np.arange(len(whole.layout.sizes)), used)
        table = Supply(whole, design, generator).table(panel, notes)
    except InputError as error:
        said = [one.text for one in sentences(getattr(error, "notes", notes))]
        raise InputError(" ".join([str(error), *said])) from error
    warnings = tuple(one.text for one in sentences(notes))
    known = {key: getattr(frame, key) for key in ("source", "time_name", "groups")}
    return SimpleNamespace(**vars(table), **known, roles=roles, warnings=warnings)
