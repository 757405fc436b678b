"""Make the exact answers in tests/fixtures again, by quadrature, and say how far each moved.

    python -m tests.exact [NAME ...] [--write]

A case's file gives its data and its model. For a new one, write those keys, and an empty `imputed`
or `weights` if they are wanted. A maximum at a bound is not found.
"""

import argparse
import json

import numpy as np

from tests.exact.influence import local_influence
from tests.exact.maximum import exact_fit
from tests.exact.posterior import slope_quantiles
from tests.reference import CASES, FIXTURES, load_case

FILES = {path.stem: path for path in sorted(CASES.glob("*.json"))}
FILES["posterior_exact"] = FIXTURES / "posterior_exact.json"


def answers(name, stored):
    if name == "influence":
        return local_influence(load_case(stored["case"]))
    if name == "posterior_exact":
        return {
            form: case | {"quantiles": [slope_quantiles(y, case) for y in case["series"]]}
            for form, case in stored.items()
        }
    return exact_fit(load_case(name))


def _numbers(answer):
    if isinstance(answer, dict):
        answer = answer.get("quantiles") or list(answer.values())
    return np.array(answer)


def gaps(found, stored):
    """The largest change of each answer; for `params` and `bse`, in standard errors."""
    units = dict.fromkeys(["params", "bse"], np.array(found.get("bse")))
    return {
        key: np.max(np.abs(_numbers(answer) - _numbers(stored[key])) / units.get(key, 1))
        for key, answer in found.items()
        if stored.get(key) and key != "grid_error"
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", default=list(FILES))
    parser.add_argument("--write", action="store_true", help="replace the stored answers")
    args = parser.parse_args()
    if unknown := set(args.names) - set(FILES):
        parser.error(f"no case {', '.join(sorted(unknown))}; the cases are {', '.join(FILES)}")
    for name in args.names:
        stored = json.loads(FILES[name].read_text())
        found = answers(name, stored)
        print(name, *(f"{key} {gap:.1e}" for key, gap in gaps(found, stored).items()), flush=True)
        if args.write:
            lines = (f" {json.dumps(k)}: {json.dumps(v)}" for k, v in (stored | found).items())
            FILES[name].write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
