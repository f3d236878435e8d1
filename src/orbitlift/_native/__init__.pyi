from . import model as model
from . import sampling as sampling
from . import text as text
