from .ranges import range_table as range_table
from .scope import Scope as Scope
from .scope_setup import CaptureSetup as CaptureSetup
from .scope_setup import ScopeSeries as ScopeSeries
from .smu import DataSheet as DataSheet
from .smu import Smu as Smu
from .stepped_scope import RecordLayout as RecordLayout
from .stepped_scope import SteppedScope as SteppedScope
