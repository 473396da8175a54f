from .assessment.diagnostics.run import diagnose as diagnose
from .assessment.estimates import estimates as estimates
from .assessment.models import fit as fit
from .assessment.models import load_model as load_model
from .assessment.surplus_production import surplus_production as surplus_production
from .evaluation.advice import advise as advise
from .evaluation.calibration import calibrate as calibrate
from .evaluation.checking import check as check
from .evaluation.chosen import with_choices as with_choices
from .evaluation.experiments import load_experiment as load_experiment
from .evaluation.experiments import run as run
from .evaluation.performance import differences as differences
from .evaluation.performance import performance as performance
from .evaluation.tuning.run import tune as tune
from .importers import import_study as import_study
from .io.errors import InputError as InputError
from .io.netcdf import open_stored as open_stored
from .io.study import init_study as init_study
from .management.data import Data as Data
from .management.procedures import load_procedure as load_procedure
from .management.smoother import smooth as smooth
from .report.rebuild import rebuild_report as rebuild_report
from .report.run.trajectories import trajectories as trajectories
from .report.slick.export import export_slick as export_slick

__version__: str
