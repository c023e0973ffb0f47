"""From timings to a curve of service time against batch size, with its uncertainty."""

from batchopt.fit.fitting import fit_timings
from batchopt.fit.resampling import Resampler
from batchopt.fit.surface import Surface
from batchopt.model.fitted import Fit, JobFit

__all__ = ["Fit", "JobFit", "Resampler", "Surface", "fit_timings"]
