from .loading import Scenario as Scenario
from .loading import Source as Source
from .loading import scenario as scenario
from .overrides import parse_overrides as parse_overrides
from .toml_files import shipped as shipped
