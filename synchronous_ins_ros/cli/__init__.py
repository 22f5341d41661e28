"""The commands. Each imports what it needs only when it runs, so the node never loads the offline tools.

They hold arguments and printing alone, and may import every other package.
"""

import os

# The matrices are tiny, and idle BLAS threads spin on a small computer. This must precede numpy's import.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
