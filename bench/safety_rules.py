"""Takes each safety rule out of a copy of the code, alone, and checks that a test then fails.

    python bench/safety_rules.py [WORD ...]

With words, it tries only the rules that have one in their name. It exits 1 if a rule can go unnoticed, or is not found.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import yaml
from harness import print_header, print_row

ROOT = Path(__file__).resolve().parents[1]
RULES = Path(__file__).with_suffix(".yaml")
TESTS_FAILED = 1  # pytest's exit code


def run_tests(root: Path, names: list[str]) -> int:
    tests = ["test/execution", "test/ros/test_stored_state.py", "-k", " or ".join(names)]
    command = [sys.executable, "-m", "pytest", "-qx", "-p", "no:cacheprovider", *tests]
    return subprocess.run(
        command, cwd=root, env={**os.environ, "PYTHONPATH": str(root)}, capture_output=True
    ).returncode


def verdict(rule: dict[str, str]) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        for part in ("cbtamp_ros", "test", "docs"):
            shutil.copytree(ROOT / part, Path(scratch, part))
        shutil.copy(ROOT / "pyproject.toml", scratch)
        file = Path(scratch, "cbtamp_ros/execution", rule["file"])
        if (source := file.read_text()).count(rule["code"]) != 1:
            return "NOT FOUND"
        file.write_text(source.replace(rule["code"], rule["without"]))
        return "fails" if run_tests(Path(scratch), [rule["test"]]) == TESTS_FAILED else "STILL PASSES"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*", metavar="WORD")
    words = parser.parse_args().words or [""]
    rules = {name: rule for name, rule in yaml.safe_load(RULES.read_text()).items() if any(w in name for w in words)}
    if not rules or run_tests(ROOT, [rule["test"] for rule in rules.values()]):
        sys.exit("no rule has such a name, or its test fails even with the rule in place")
    print_header("Rule", "Its test, without it")
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        verdicts = list(pool.map(verdict, rules.values()))
    for row in zip(rules, verdicts, strict=True):
        print_row(row)
    print(f"{verdicts.count('fails')} of {len(rules)} rules are needed by a test")
    return int(set(verdicts) != {"fails"})


if __name__ == "__main__":
    sys.exit(main())
