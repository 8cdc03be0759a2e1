"""Fair rationing of electricity on real networks: a market that remembers who went without.

`run` makes a study of one policy and `compare` of several. Both return `Results`.
"""

from . import _native
from ._errors import InputError, InputWarning, Problem, StudyError
from ._policy import Candidates, Policy
from ._results import Results
from ._study import compare, run

__all__ = ["Candidates", "InputError", "InputWarning", "Policy", "Problem", "Results", "StudyError", "compare", "run"]
__version__ = _native.VERSION
