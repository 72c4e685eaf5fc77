"""The private names that released pickles refer to, where they were then."""

import sys
from types import ModuleType

from ._problems import lazy, nearness_request, options
from ._report.diagnosis import Diagnosis

_MOVED: dict[str, dict[str, object]] = {
    "_diagnose": {"Diagnosis": Diagnosis},
    # The graph of a lazy result.
    "_dask": {"_solve_chunk": lazy._solve_chunk},
    "_problem": {"Nearness": nearness_request.Nearness},
    "_solver": {"Options": options.Options},
}

for _name, _members in _MOVED.items():
    _module = sys.modules[f"{__package__}.{_name}"] = ModuleType(f"{__package__}.{_name}")
    vars(_module).update(_members)
