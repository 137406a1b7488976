from .bootstrap.draws import Draws as Draws
from .bootstrap.resampling import resample as resample
from .errors import ApcWarning as ApcWarning
from .errors import InputError as InputError
from .models.calendar import Calendar as Calendar
from .models.chain_ladder import ChainLadder as ChainLadder
from .models.fit import Fit as Fit
from .models.kernel import Kernel as Kernel
from .models.model import Model as Model
from .models.penalised import Penalised as Penalised
from .models.product import Product as Product
from .models.seasonal import Seasonal as Seasonal
from .reading import read as read
from .reading import samples as samples
from .table import Axis as Axis
from .table import Table as Table

__version__: str
