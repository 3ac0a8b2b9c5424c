from .drivers import check_driver as check_driver
from .faults import check_faults as check_faults
from .fixture import simulated_bench as simulated_bench
from .procedures import check_procedure as check_procedure
