"""Uses the installed wheel, and fails if it loads a library of this system that a manylinux wheel may not count on.

Run it in an environment that has only the wheel and NumPy, with only that environment's folder on the PATH.
"""

import re
import subprocess
import sys
from pathlib import Path

import ktsvd
import numpy as np

ON_EVERY_SYSTEM = re.compile(r"(ld-linux|lib(c|m|dl|rt|pthread|resolv|util|z|expat|gcc_s|stdc\+\+))[.-]")


def libraries_of_the_system() -> set[str]:
    paths = {Path(name) for name in re.findall(r"/\S+\.so\S*", Path("/proc/self/maps").read_text())}
    return {path.name for path in paths if not path.is_relative_to(sys.prefix) and "python" not in path.name}


def main() -> None:
    rng = np.random.default_rng(0)
    noisy = (100 + 5 * rng.standard_normal((40, 40, 4))).astype(np.float32)
    for suffix in ("npz", "tif", "h5", "mat"):
        ktsvd.write(f"in.{suffix}", noisy)
        subprocess.run(["ktsvd", "denoise", f"in.{suffix}", "--quiet", "-o", f"out.{suffix}"], check=True)
        np.testing.assert_array_equal(ktsvd.read(f"out.{suffix}"), ktsvd.denoise(noisy, context=ktsvd.Context("cpu")))
    # A slice of this size goes to the module for LAPACK.
    large = rng.standard_normal((300, 300))
    np.testing.assert_allclose(ktsvd.tsvd(large, context=ktsvd.Context("cpu"))[1][0, 0], np.linalg.norm(large, 2))
    loaded = Path("/proc/self/maps").read_text()
    if absent := [module for module in ("ktsvd_lapack", "ktsvd_containers") if module not in loaded]:
        sys.exit(f"These modules were not loaded: {absent}")
    # The interpreter's own modules load some libraries, and the CUDA module loads NVIDIA's.
    own = re.compile(r"lib(cu(dart|blas|fft|solver|sparse|da)|nvJit|ffi|bz2|lzma|crypto\.so|ssl\.so|uuid)")
    foreign = {name for name in libraries_of_the_system() if not ON_EVERY_SYSTEM.match(name) and not own.match(name)}
    if foreign:
        sys.exit(f"The wheel needs this system's {sorted(foreign)}")


if __name__ == "__main__":
    main()
