"""Run a rule's script, with no garbage collection until its job starts: that is a tenth of its imports."""

import gc
import runpy
import sys
from pathlib import Path

gc.disable()
del sys.argv[0]
sys.path.insert(0, str(Path(sys.argv[0]).parent))
runpy.run_path(sys.argv[0], run_name="__main__")
