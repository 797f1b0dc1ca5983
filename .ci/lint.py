"""Usage: lint.py CLANG_TIDY BUILD_FOLDER...

Runs clang-tidy on the units of a unity build, so that the headers are parsed less often.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def included(unit: Path) -> list[Path]:
    """The project's sources that a generated unit is made of."""
    return [Path(name) for name in re.findall(r'#include "(/.+)"', unit.read_text())]


def for_clang(entry: dict[str, str]) -> dict[str, str]:
    """A command of GCC's or nvcc's as Clang takes it. Its pass for the host checks the kernels as well."""
    compiler, *words = shlex.split(entry["command"])
    if Path(compiler).name != "nvcc":
        return entry | {"command": re.sub(r" -fvect-cost-model=\S+", "", entry["command"])}
    kept = [word.replace("-isystem=", "-isystem") for word in words if re.match("-[DI]|-isystem=", word)]
    kept += [f"-isystem{path}" for flag, path in pairwise(words) if flag == "-isystem"]
    toolkit = Path(compiler).resolve().parents[1]
    flags = ["-xcuda", "--cuda-host-only", f"--cuda-path={toolkit}", f"-isystem{toolkit}/include/cccl", "-std=c++20"]
    return entry | {"command": shlex.join(["clang++", *flags, *kept, "-c", entry["file"]])}


def main() -> int:
    tidy, *builds = sys.argv[1:]
    commands = [each for build in builds for each in json.loads(Path(build, "compile_commands.json").read_text())]
    units = {Path(each["file"]): for_clang(each) for each in commands}
    sources = {
        ROOT / name for name in subprocess.check_output(["git", "ls-files", "*.c", "*.cpp", "*.cu"], text=True).split()
    }
    headers = subprocess.check_output(["g++", "-print-file-name=include"], text=True).strip()
    with tempfile.TemporaryDirectory() as folder:
        for place in (".", "tests"):
            Path(folder, place).mkdir(exist_ok=True)
            shutil.copy(ROOT / place / ".clang-tidy", Path(folder, place))
        jobs: dict[Path, list[Path]] = {}
        database = []
        for number, (unit, entry) in enumerate(units.items()):
            parts = [unit] if unit in sources else included(unit)
            if not sources.issuperset(parts) or not parts:
                continue
            # The static analyser looks into included sources only under this name.
            place = "tests" if parts[0].is_relative_to(ROOT / "tests") else "."
            file = unit if unit in sources else Path(folder, place, f"UnifiedSource{number}.cpp")
            if file != unit:
                file.write_text(
                    "".join(f'#include "{part}"  // NOLINT(bugprone-suspicious-include)\n' for part in parts)
                )
            database.append(entry | {"file": str(file), "command": entry["command"].replace(str(unit), str(file))})
            jobs[file] = parts
        Path(folder, "compile_commands.json").write_text(json.dumps(database))
        if unseen := sources.difference(*jobs.values()):
            sys.exit(f"not in any build: {sorted(map(str, unseen))}")

        def passes(file: Path) -> bool:
            line = [tidy, "-p", folder, "--quiet", f"--extra-arg=-idirafter{headers}"]
            done = subprocess.run([*line, file], capture_output=True, text=True, check=False)
            print(done.stdout + (done.stderr if done.returncode != 0 else ""), end="", flush=True)
            return done.returncode == 0

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return 0 if all(list(pool.map(passes, sorted(jobs, key=lambda file: -len(jobs[file]))))) else 1


if __name__ == "__main__":
    sys.exit(main())
