"""The C++ headers keep what programs of the latest release may rely on, beyond their calls.

Such a program may take a function's address, which an overload or a further parameter breaks, or bind the members of
a result, which a further member breaks.
"""

import re
import shutil
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def declarations(code):
    """The public functions by name, each with its overloads, and the data members of each structure in order."""
    code = re.sub(r"//.*|^#.*|\[\[\w+\]\]|KTSVD_\w+", "", code, flags=re.M)
    functions, members = defaultdict(set), defaultdict(list)
    scopes, text, depth = [["", True]], "", 0
    for token in re.split(r"([{};()])", code):
        nested = depth > 0
        depth += (token in ("(", "{")) - (token in (")", "}")) if nested else token == "("
        if nested or token not in ("{", "}", ";"):
            text += token
            # A body ends a function as a semicolon would.
            if not (depth == 0 and token == "}" and re.match(r"[^={]*(operator\S*)?\(", text.split(":\n")[-1])):
                continue
        for label in re.findall(r"\b(public|private|protected):", text):
            scopes[-1][1] = label == "public"
        line = " ".join(re.sub(r"\b(public|private|protected):|template <[^>]*>", "", text).split())
        scope = re.match(r"(namespace|struct|class) ([\w:]+)", line)
        if token == "{" and not scope:
            text, depth = text + token, 1
            continue
        text, owner = "", "::".join(name for name, _ in scopes)
        if token == "{":
            scopes.append([scope[2], scope[1] != "class"])
        elif token == "}" and not nested:
            scopes.pop()
        elif (
            not all(public for _, public in scopes) or "detail" in owner or scope or line.startswith(("using", "enum"))
        ):
            continue
        elif call := re.match(r"[^(={]*?(operator\(\)|operator[^(]+|~?\w+)\(", re.sub(r"function<.*>", "", line)):
            functions[f"{owner}::{call[1]}"].add(re.sub(r" = \{\}| ?(: \w+[({]|\{ ).*", "", line))
        elif line and not line.startswith(("static", "inline")):
            members[owner].append(re.sub(r"( =|\{).*", "", line))
    return functions, members


def breaks(released, present):
    (old_functions, old_members), (functions, members) = declarations(released), declarations(present)
    # A constructor has no address.
    found = [
        name
        for name, forms in old_functions.items()
        if not (forms <= functions[name] if name.split("::")[-1] == name.split("::")[-2] else forms == functions[name])
    ]
    return found + [
        name
        for name, listed in old_members.items()
        if listed != (members[name][: len(listed)] if name.endswith("Options") else members[name])
    ]


def headers_in(folder):
    return "\n".join(path.read_text() for path in sorted(folder.glob("include/ktsvd/*.hpp")))


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    shutil.unpack_archive(max((ROOT / "tests/data").glob("release-*.tar.xz")), folder)
    return headers_in(folder)


def test_no_function_gains_an_overload_or_a_parameter_and_no_result_a_member(released):
    assert breaks(released, headers_in(ROOT)) == []


@pytest.mark.parametrize(
    ("before", "after", "name"),
    [
        ("void abandon_writing();", "void abandon_writing(int code = 0);", "abandon_writing"),
        ("void abandon_writing();", "void abandon_writing(); void abandon_writing(int code);", "abandon_writing"),
        ("  Findings findings{};", "  Findings findings{}; int more = 0;", "Restoration"),
        ("struct ReadOptions {", "struct ReadOptions { int first = 0;", "ReadOptions"),
    ],
)
def test_each_kind_of_break_is_caught(released, before, after, name):
    assert [found.split("::")[-1] for found in breaks(released, released.replace(before, after))] == [name]
