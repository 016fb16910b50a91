"""Make FOLDER/FAMILY-INSTANCE.json.xz from the public files that instances.csv names.

Each origin is owner/name@commit:path on GitHub. A repository is cloned into CLONES/owner+name,
unless it is there already.
"""

import argparse
import csv
import json
import lzma
import subprocess
from pathlib import Path

from . import first, plans, routes

CONVERTERS = vars(plans) | vars(routes) | vars(first)


def read(origin, clones):
    repository, target = origin.split("@", 1)
    folder = clones / repository.replace("/", "+")
    if not folder.exists():
        address = f"https://github.com/{repository}"
        subprocess.run(
            ["git", "clone", "--bare", "--filter=blob:none", address, folder], check=True
        )
    return subprocess.run(
        ["git", "-C", folder, "show", target], check=True, stdout=subprocess.PIPE
    ).stdout


def main():
    parser = argparse.ArgumentParser("python -m convert", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("clones", type=Path)
    parser.add_argument("--set", nargs="+", help="default: all")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    with (Path(__file__).parents[1] / "instances.csv").open() as index:
        rows = [row for row in csv.DictReader(index) if row["origin"]]
    for row in rows:
        if not args.set or row["set"] in args.set:
            data = CONVERTERS[row["family"]](read(row["origin"], args.clones), row["instance"])
            path = args.folder / f"{row['family']}-{row['instance']}.json.xz"
            path.write_bytes(lzma.compress(json.dumps(data, separators=(",", ":")).encode()))


if __name__ == "__main__":
    main()
