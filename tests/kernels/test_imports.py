import subprocess
import sys

from splitting import _kernels

IMPORT_EVERY_KERNEL = """
import importlib, pkgutil
from splitting import _kernels
for module in pkgutil.walk_packages(_kernels.__path__, "splitting._kernels."):
    try:
        importlib.import_module(module.name)
    except ImportError as error:
        assert "this processor" in str(error), error
    else:
        print(module.name.rpartition(".")[2])
"""


def test_a_kernel_that_the_processor_cannot_run_refuses_to_be_imported():
    # Documentation tools and freezers import every module, and must not die of it.
    run = subprocess.run(
        [sys.executable, "-c", IMPORT_EVERY_KERNEL], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    imported = {name for name in run.stdout.split() if name.startswith("simd_")}
    assert imported == {f"simd_{name}" for name in _kernels.AVAILABLE}
