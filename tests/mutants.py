"""`make mutants`: change the code of the draws in many small ways, and list the changes that no test notices.

mutmut works on a copy in .mutants, with the settings in pyproject.toml. For each mutant it runs only the tests that
reach the changed function, the quickest first. Arguments choose some of the mutants by name, as in "*blend*".
"""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections import Counter, defaultdict
from fnmatch import fnmatch
from pathlib import Path

ROOT = Path(__file__).parent.parent
COPY = ROOT / ".mutants"
# Of these files only the code of the draws is mutated.
DRAWING_CODE = {
    "apcdensity/models/fit.py": [
        *("adjusted", "fitted_cells", "noise_level", "default_scheme", "sampling", "simulate", "realise"),
        *("outcomes", "replicate", "_residual_pool"),
    ],
    "apcdensity/models/auto/fit.py": [
        "_keeps_own_noise",
        "draws_its_own_outcomes",
        "noise_level",
        "replicate",
        "replicate_reach",
        "_replicate",
    ],
    "apcdensity/models/reserving/credibility.py": [
        *("noise_level", "shock", "replicate", "_movements", "_seen", "_typical_cell"),
        *("surface_without", "_patterns", "_expected_events"),
    ],
    "apcdensity/models/reserving/development.py": [
        *("replicate", "_half_variances", "_skewed_noise", "_solve", "_growth", "_effects"),
    ],
}


def prepared(source, chosen):
    """The same module, in which mutmut will mutate the chosen functions, or all if none is chosen.

    mutmut skips properties and other decorated functions, so `@property def f` becomes `def f` and `f = property(f)`.
    """
    tree, lines = ast.parse(source), source.splitlines()
    scopes = [tree, *(node for node in tree.body if isinstance(node, ast.ClassDef))]
    functions = [node for scope in scopes for node in scope.body if isinstance(node, ast.FunctionDef)]
    if missing := set(chosen) - {function.name for function in functions}:
        sys.exit(f"DRAWING_CODE in tests/mutants.py names functions that do not exist: {', '.join(sorted(missing))}.")
    for function in functions:
        if chosen and function.name not in chosen:
            lines[_end_of_signature(function, lines)] += "  # pragma: no mutate block"
            continue
        for decorator in reversed(function.decorator_list):
            if (call := ast.unparse(decorator)) not in ("classmethod", "staticmethod"):
                lines[decorator.lineno - 1] = ""
                lines[function.end_lineno - 1] += (
                    f"\n{' ' * function.col_offset}{function.name} = {call}({function.name})"
                )
    return "\n".join(lines) + "\n"


def _end_of_signature(function, lines):
    is_end = re.compile(r":( \.\.\.)?(  #.*)?$").search
    return next(row for row in range(function.lineno - 1, function.end_lineno) if is_end(lines[row]))


def make_copy():
    shutil.rmtree(COPY, ignore_errors=True)
    for folder in ("apcdensity", "tests"):
        shutil.copytree(ROOT / folder, COPY / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", COPY)
    for name in tomllib.loads((COPY / "pyproject.toml").read_text("utf-8"))["tool"]["mutmut"]["only_mutate"]:
        path = COPY / name
        path.write_text(prepared(path.read_text("utf-8"), DRAWING_CODE.get(name, [])), "utf-8")


def report(patterns):
    """Print each mutant that was not killed, and then the counts."""
    from mutmut.mutation.diff_apply import get_diff_for_mutant

    results = subprocess.check_output([sys.executable, "-m", "mutmut", "results", "--all", "true"], text=True)
    counts = defaultdict(Counter)
    for name, status in (line.strip().split(": ") for line in results.splitlines()):
        if not any(fnmatch(name, pattern) for pattern in patterns or ["*"]):
            continue
        module, is_killed = name.rpartition(".")[0], status == "killed"
        counts[module].update(mutants=1, killed=is_killed)
        if not is_killed:
            diff = get_diff_for_mutant(name, path=Path(module.replace(".", "/") + ".py")).splitlines()[2:]
            changes = (f"  {line[0]} {line[1:].strip()}" for line in diff if line.startswith(("-", "+")))
            print(f"{name}: {status}", *changes, sep="\n")
    print(f"\n{'':42}mutants  killed    left")
    for module, count in [*sorted(counts.items()), ("all", sum(counts.values(), Counter()))]:
        print(f"{module:41}{count['mutants']:8}{count['killed']:8}{count['mutants'] - count['killed']:8}")


if __name__ == "__main__":
    make_copy()
    os.chdir(COPY)
    workers = os.environ.get("WORKERS") or str(os.cpu_count())
    if status := subprocess.call([sys.executable, "-m", "mutmut", "run", "--max-children", workers, *sys.argv[1:]]):
        sys.exit(status)
    report(sys.argv[1:])
