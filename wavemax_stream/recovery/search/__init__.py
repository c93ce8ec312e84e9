"""Finds waveforms that fit an AF: a search for each kind of grid, and a general one for any other."""

from typing import Any

from wavemax_stream.grids import CrossGrid, DelayDopplerGrid, FrftGrid
from wavemax_stream.recovery.job import Job
from wavemax_stream.recovery.search.base import Search
from wavemax_stream.recovery.search.cross import CrossSearch
from wavemax_stream.recovery.search.delay_doppler import DelayDopplerSearch
from wavemax_stream.recovery.search.frft import FrftSearch
from wavemax_stream.recovery.search.general import GeneralSearch

_SEARCHES: dict[type, type[Search[Any]]] = {
    FrftGrid: FrftSearch,
    DelayDopplerGrid: DelayDopplerSearch,
    CrossGrid: CrossSearch,
}


def search_for(job: Job) -> Search[Any]:
    own = (search for kind, search in _SEARCHES.items() if isinstance(job.grid, kind))
    return next(own, GeneralSearch)(job)
