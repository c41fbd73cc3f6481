"""Run at the start of a deployment's processes, so that a test can hold a fit in mid-course."""

import os
import sys
import time
from pathlib import Path

if sys.orig_argv[-1].endswith("app.worker.child"):
    import core

    def held_fit(*arguments, progress, fit=core.fit, **options):
        def report(done):
            progress(done)
            while done >= 0.01 and Path(os.environ["HOLD_FITS_FILE"]).exists():
                time.sleep(0.02)

        return fit(*arguments, progress=report, **options)

    core.fit = held_fit
