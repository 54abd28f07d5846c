from .comparing.comparison import compare as compare
from .fitting import fit as fit
from .reproduction import reproduce as reproduce
from .surveys import survey as survey
from .sweeps.running import sweep as sweep
from .targeting import target as target
from .verdict.suite import validate_shipped as validate_shipped
from .verdict.validating import validate as validate
