"""Local influence after a fit: its distance from ARCensReg's values, and the rows it flags.

Run as `python -m benchmarks.influence`. The planted outlier is row 16.
"""

import json

import numpy as np

from tests.reference import case_model, load_case, reference_file


def main() -> None:
    reference = json.loads(reference_file("influence.json").read_text())
    for name in (reference["case"], "outlier_normal_stationary", "uncensored_t", "outlier_t"):
        res = case_model(load_case(name)).fit()
        for scheme in ("response", "scale", "exog"):
            influence = res.influence(scheme)
            line = f"{name:30}{scheme:10}flags {influence.flagged.tolist()}"
            if name == reference["case"] and scheme in reference:
                distance = np.abs(influence.values - reference[scheme]).max()
                line += f", at most {distance:.1e} from ARCensReg"
            print(line)


if __name__ == "__main__":
    main()
