from . import simulate as simulate
from .bootstrap.draws import Draws as Draws
from .bootstrap.resampling import resample as resample
from .diagnostics.backtesting import Backtest as Backtest
from .diagnostics.backtesting import backtest as backtest
from .diagnostics.comparison import Comparison as Comparison
from .diagnostics.comparison import compare as compare
from .diagnostics.sensitivities import Sensitivity as Sensitivity
from .diagnostics.sensitivities import sensitivity as sensitivity
from .errors import ApcWarning as ApcWarning
from .errors import InputError as InputError
from .models.auto import Auto as Auto
from .models.calendar import Calendar as Calendar
from .models.chain_ladder import ChainLadder as ChainLadder
from .models.fit import Fit as Fit
from .models.kernel import Kernel as Kernel
from .models.model import Model as Model
from .models.naive import Naive as Naive
from .models.penalised import Penalised as Penalised
from .models.product import Product as Product
from .models.seasonal import Seasonal as Seasonal
from .reading import read as read
from .reading import read_groups as read_groups
from .reading import samples as samples
from .table import Axis as Axis
from .table import Table as Table

__version__: str
