from . import groups as groups
from . import model as model
from . import sampling as sampling
from . import structure as structure
from . import text as text
