"""The copy that KTSVD_PREFIX names, as other projects use it, and the code in the docs and the examples.

That of each release is run too. Its archive in tests/data is made by `git archive`, and never changes.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
PREFIX = Path(os.environ.get("KTSVD_PREFIX", "/usr/local"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
UNPACKED = tempfile.TemporaryDirectory()
RELEASES = []
for archive in sorted((ROOT / "tests/data").glob("release-*.tar.xz")):
    RELEASES.append(Path(UNPACKED.name, archive.name.removesuffix(".tar.xz")))
    shutil.unpack_archive(archive, RELEASES[-1])


def run(*words, **options):
    return subprocess.run([*map(str, words)], check=True, stdout=subprocess.PIPE, **options).stdout


def library_flags():
    folder = next(PREFIX.glob("lib*/**/ktsvd.pc")).parent
    flags = run("pkg-config", "--cflags", "--libs", "ktsvd", env=os.environ | {"PKG_CONFIG_PATH": str(folder)})
    return [*shlex.split(flags.decode()), f"-Wl,-rpath,{folder.parent}"]


def blocks_of(page, language):
    # A block that is marked as continued joins the one before it.
    text = re.sub(rf"^```\n(?:(?!^```).)*^```{language} continued\n", "", page.read_text(), flags=re.M | re.S)
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


def blocks(language):
    names = {}
    for page in [*PAGES, *sorted(Path(UNPACKED.name).rglob("*.md"))]:
        for number, code in enumerate(blocks_of(page, language)):
            names.setdefault(code, f"{page.name}-{number}" + ("" if page in PAGES else "-released"))
    return [pytest.param(code, id=name) for code, name in names.items()]


@pytest.fixture
def files(scene, rng, tmp_path, command):
    """The files that the examples and the docs name. Returns the dead pixels."""
    dead = rng.random(scene.shape[:2]) < 0.02
    np.save(tmp_path / "clip.npy", (scene * ~dead[..., None]).astype(np.uint8))
    np.save(tmp_path / "history.npy", scene)
    np.save(tmp_path / "dead.npy", dead)
    command("convert", "dead.npy", "-o", "dead.png")
    command("convert", "clip.npy", "-o", "clip.y4m")
    run("ffmpeg", "-v", "error", "-i", "clip.y4m", "-pix_fmt", "yuvj420p", "-qp", "0", "in.mp4", cwd=tmp_path)
    return dead


@pytest.mark.parametrize("root", [ROOT, *RELEASES], ids=lambda root: root.name)
def test_the_examples_restore(root, scene, files, tmp_path):
    run("cmake", "-S", root / "examples", "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={PREFIX}")
    run("cmake", "--build", tmp_path, "--parallel", 2)
    if (root / "examples/tour.cpp").exists():
        run("./tour", cwd=tmp_path)
    run("./repair", "clip.npy", "dead.png", "out.npy", cwd=tmp_path)
    assert np.abs(np.load(tmp_path / "out.npy") - scene).max() < 3

    frames, wanted = np.moveaxis(np.load(tmp_path / "clip.npy"), 2, 0), np.moveaxis(scene, 2, 0)
    raw = run("./raw_filter", 48, 40, *np.argwhere(files)[:, ::-1].ravel(), input=frames.tobytes(), cwd=tmp_path)
    assert np.abs(np.frombuffer(raw, np.uint8).reshape(frames.shape) - wanted).max() < 3
    raw = run("./decode_and_repair", "in.mp4", "dead.png", cwd=tmp_path)
    assert np.abs(np.frombuffer(raw, np.uint8).reshape(6, 60, 48)[:, :40] - wanted).max() < 3


@pytest.mark.parametrize("release", RELEASES, ids=lambda root: root.name)
def test_the_c_interface_keeps_its_binary_form(release, tmp_path):
    header = (release / "include/ktsvd.h").read_text()
    code = re.sub(r"/\*.*?\*/", "", header, flags=re.S)
    values = re.findall(r"KTSVD_\w+", " ".join(re.findall(r"\benum\b.*?}", code, re.S)))
    for members, name in re.findall(r"struct \w+ {(.*?)} (\w+);", code, re.S):
        values += [f"offsetof({name}, {member})" for member in re.findall(r"(\w+)(?:\[\d\])?;", members)]
    assert len(values) > 30
    lines = "".join(f'printf("{value} %ld\\n", (long){value});' for value in values)
    (tmp_path / "main.c").write_text(f"#include <ktsvd.h>\n#include <stdio.h>\nint main(void) {{ {lines} }}")
    printed = []
    for folder in (release / "include", PREFIX / "include"):
        run("cc", f"-I{folder}", "main.c", *library_flags(), cwd=tmp_path)
        printed.append(run("./a.out", cwd=tmp_path))
    assert printed[0] == printed[1]

    # A program that was compiled with the release's structures runs with this library.
    run("cc", f"-I{release / 'include'}", release / "examples/raw_filter.c", *library_flags(), cwd=tmp_path)
    assert run("./a.out", 2, 2, 0, 0, input=bytes([0, 9, 9, 9]), cwd=tmp_path) == bytes([9] * 4)
    assert b"[libktsvd.so.0]" in run("readelf", "-d", "a.out", cwd=tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if "```cpp" in page.read_text()], ids=lambda page: page.name)
def test_cpp_in_the_docs_links_by_the_documented_cmake_lines(page, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(blocks_of(ROOT / "docs/install.md", "cmake")[0])
    for code in blocks_of(page, "cpp"):
        (tmp_path / "main.cpp").write_text(code)
        run("cmake", "-Bbuild", f"-DCMAKE_PREFIX_PATH={PREFIX}", cwd=tmp_path)
        run("cmake", "--build", "build", cwd=tmp_path)


def test_only_the_public_api_is_exported():
    words = set(re.findall(r"\w+", " ".join(header.read_text() for header in PREFIX.glob("include/**/*.h*"))))
    for name in ("libktsvd.so", "libktsvd_io.so"):
        symbols = run("nm", "-DC", "--defined-only", next(PREFIX.glob(f"lib*/**/{name}"))).decode()
        symbols = re.sub(r".*@KTSVD_PRIVATE_.*\n", "", symbols)
        names = set(re.findall(r"\w+", " ".join(re.findall(r"\bktsvd[\w:]*", symbols))))
        assert names - words <= {"ktsvd_file_functions"}
        assert all("ktsvd" in line.lower() for line in symbols.splitlines())


@pytest.mark.parametrize("code", blocks("cpp"))
def test_cpp_in_the_docs_runs(code, files, tmp_path):
    (tmp_path / "main.cpp").write_text(code)
    run("c++", "-std=c++20", "-Wall", "-Werror", "main.cpp", *library_flags(), cwd=tmp_path)
    run("./a.out", cwd=tmp_path)


@pytest.mark.parametrize("code", blocks("c"))
def test_c_in_the_docs_runs(code, files, tmp_path):
    (tmp_path / "main.c").write_text(code)
    run("cc", "-std=c99", "-pedantic", "-Wall", "-Werror", "main.c", *library_flags(), cwd=tmp_path)
    run("./a.out", cwd=tmp_path)


@pytest.mark.parametrize("code", blocks("python"))
def test_python_in_the_docs_runs(code, files, tmp_path):
    run(sys.executable, "-c", code, cwd=tmp_path)


@pytest.mark.parametrize("code", blocks("sh"))
def test_commands_in_the_docs_run(code, files, tmp_path):
    # No GPU is needed, and a million patches would take minutes.
    code = code.replace("--device cuda", "--device cpu").replace("--patches 1000000", "--patches 2000")
    path = f"{PREFIX / 'bin'}:{os.environ['PATH']}"
    run("bash", "-eo", "pipefail", "-c", code, cwd=tmp_path, stdin=subprocess.DEVNULL, env=os.environ | {"PATH": path})


@pytest.mark.parametrize("code", blocks("cmake"))
def test_cmake_in_the_docs_works(code, tmp_path):
    """A fetch takes this checkout, and is only configured: to build it would be to build everything again."""
    fetches = "FetchContent" in code
    branch = run("git", "-C", ROOT, "rev-parse", "HEAD").decode().strip()
    (tmp_path / "CMakeLists.txt").write_text(code.replace("GIT_URL", ROOT.as_uri()).replace("RELEASE", branch))
    (tmp_path / "main.cpp").write_text("#include <ktsvd/ktsvd.hpp>\nint main() { ktsvd::Context().synchronize(); }")
    run("cmake", "-Bbuild", f"-DCMAKE_PREFIX_PATH={PREFIX}", "-DKTSVD_CUDA=OFF", "--no-warn-unused-cli", cwd=tmp_path)
    if not fetches:
        run("cmake", "--build", "build", cwd=tmp_path)
        run("build/app", cwd=tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_in_the_docs_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)# ]*)#?([^) ]*)\)", page.read_text()):
        assert (linked := page.parent / target if target else page).exists(), target
        headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings], target


def test_the_installed_element_gives_the_commands_bytes(files, tmp_path, command):
    plugins = next(PREFIX.glob("lib*/**/gstreamer-1.0"))
    environment = os.environ | {"GST_PLUGIN_PATH": str(plugins), "GST_REGISTRY": str(tmp_path / "registry")}
    line = "filesrc location=in.mp4 ! decodebin ! ktsvd mask=dead.png method=fast ! filesink location=found.yuv"
    run("gst-launch-1.0", "-q", *line.split(), cwd=tmp_path, env=environment)
    command("complete", "in.mp4", "--mask", "dead.png", "--method", "fast", "-o", "wanted.y4m")
    wanted = run("ffmpeg", "-v", "error", "-i", "wanted.y4m", "-f", "rawvideo", "-", cwd=tmp_path)
    assert (tmp_path / "found.yuv").read_bytes() == wanted
