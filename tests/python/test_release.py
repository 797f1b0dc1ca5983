"""The flags, JSON keys and keywords of release 0.1.0. These lists may grow, but never shrink."""

import inspect
import json
import re

import ktsvd
import numpy as np
import pytest

COMMON = "output device=auto|cpu|cuda[:N] threads memory seed precision=float|double layout=hwt|thw variable tf32 json"
MASK = "mask mask-variable"
SOLVER = "lambda solver=auto|admm|descent tol max-steps"
LEARNING = f"""{SOLVER} dict method=best|fast|paper atoms patch depth patches iterations stop start=dct|data
    update=sums|approximate|exact keep-atoms transform=dft|dct|FILE"""
RESTORING = f"{LEARNING} stride depth-stride"
FLAGS = {
    "train": f"{LEARNING} {MASK} columns checkpoint sparsity error-bound",
    "denoise": f"{RESTORING} {MASK} latency noise=auto|defects|gaussian sigma save-mask blend",
    "complete": f"{RESTORING} {MASK} latency",
    "encode": f"{SOLVER} {MASK} dict sparse sparsity error-bound",
    "tprod": "transform",
    "tsvd": "rank full transform",
    "convert": "",
    "info": "",
    "demo": f"{RESTORING} damage=dead|defects share",
}

SMALL = "--patch 3 --atoms 4 --iterations 1"
KEYS = {
    f"train a.npy {SMALL} --checkpoint c.npz -o d.npz": "shape columns lambda iterations resumed ranks stop objective"
    " replaced unconverged",
    f"denoise a.npy {SMALL} -o o.npy": "method shape sigma noise defects band_sigmas",
    f"denoise a.npy {SMALL} --method paper -o o.npy": "method shape sigma lambda patches unconverged blend",
    f"complete a.npy {SMALL} -o o.npy": "method shape filled",
    "convert a.npy -o a.y4m": "type shape",
    f"denoise a.y4m {SMALL} -o o.y4m": "method shape sigma noise defects latency",
    "encode a.npy --dict a.npy --sparsity 1 -o o.npy": "shape objective tubes_per_column unconverged",
    "tprod a.npy a.npy -o o.npy": "shape",
    "tsvd a.npy -o o.npz": "singular_tubes",
    "info": "version",
    "info d.npz": "format kind variables format_version transform type shape minimum maximum nans infinities",
    "info c.npz": "format_version iterations",
    "info a.y4m": "pixels bits frame_rate",
    f"demo a.npy {SMALL}": "psnr_damaged psnr_restored picture",
}

PATCHES = "dictionary atoms iterations patch depth patches lam seed context"
KEYWORDS = {
    "Context": "device threads memory stream tf32",
    "tprod": "a b transform context",
    "tsvd": "a rank full transform context",
    "encode": "y dictionary lam sparsity error_bound mask solver tolerance max_steps sparse context",
    "train": f"data {PATCHES} columns sparsity error_bound mask transform update solver tolerance stop",
    "complete": f"cube mask {PATCHES} method stride",
    "denoise": f"cube {PATCHES} method stride noise sigma return_findings",
    "KTSVD": "n_components lam sparsity max_iter tol tube_transform random_state device n_jobs",
}


@pytest.mark.parametrize("name", FLAGS)
def test_every_flag_and_choice_stays(name, command):
    listed = dict(re.findall(r"^  (?:-\w,)?--([\w-]+) (\S*)", command(name, "--help").stdout, re.M))
    for flag, _, choices in (word.partition("=") for word in f"{COMMON} quiet {FLAGS[name]}".split()):
        assert set(choices.split("|")) <= {"", *listed[flag].split("|")}, flag


def test_every_json_key_stays(command, scene, tmp_path):
    np.save(tmp_path / "a.npy", scene[:12, :12].astype(np.uint8))
    for line, keys in KEYS.items():
        report = json.loads(command(*line.split(), "--json").stdout)
        assert {"command", "device", "seconds", *keys.split()} <= report.keys(), line


@pytest.mark.parametrize("name", KEYWORDS)
def test_every_keyword_stays(name):
    assert set(KEYWORDS[name].split()) <= inspect.signature(getattr(ktsvd, name)).parameters.keys()
