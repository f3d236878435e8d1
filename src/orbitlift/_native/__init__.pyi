from . import elimination as elimination
from . import groups as groups
from . import model as model
from . import orbits as orbits
from . import sampling as sampling
from . import search as search
from . import structure as structure
from . import text as text
