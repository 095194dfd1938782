"""Print requirements for `make test-lowest`: each dependency at its lower bound, and the test tools as they come."""

import re
import sys
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parent.parent / "pyproject.toml"


def pinned(requirement: str) -> str:
    if not re.fullmatch(r"[\w.-]+>=[\d.]+", requirement):
        sys.exit(f"Write {requirement!r} in pyproject.toml as NAME>=VERSION, so that its lower bound can be tested.")
    return requirement.replace(">=", "==")


def main() -> None:
    project = tomllib.loads(PYPROJECT.read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    print(*map(pinned, project["dependencies"] + extras["spark"]), *extras["dev"], sep="\n")


if __name__ == "__main__":
    main()
