"""Prints a pip constraints file that holds each requirement of pyproject.toml to its lower bound."""

import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement


def pin(text: str) -> str:
    requirement = Requirement(text)
    bounds = [part.version for part in requirement.specifier if part.operator in (">=", "==", "~=")]
    if len(bounds) != 1:
        sys.exit(f"pyproject.toml: '{text}' needs one lower bound")
    return f"{requirement.name}=={bounds[0]}"


def main() -> None:
    settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
    project = settings["project"]
    extras = [names for extra, names in project["optional-dependencies"].items() if extra != "dev"]
    for requirements in (settings["build-system"]["requires"], project["dependencies"], *extras):
        print(*map(pin, requirements), sep="\n")


if __name__ == "__main__":
    main()
