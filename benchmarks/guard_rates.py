"""How often the guards warn of simulated clean tables, and how often they find a known fault.

python -m benchmarks.guard_rates [TABLES]
"""

import re
import sys
from collections import Counter

from tests.lab_tables import FAULTS, clean_table, faulty_table, warnings_of


def main(tables: int = 3000) -> None:
    false: Counter[str] = Counter()
    for seed in range(tables):
        said = warnings_of(clean_table(seed))
        false.update({re.sub(r"'.*?'|\d[\d.,]*", "…", text)[:50] for text in said})
    print(f"Warnings of {tables:,} clean tables")
    for text, count in false.most_common():
        print(f"  {count / tables:6.2%}  {text}")
    print("Faults found, in tables with fewer than 10 censored rows, and with 10 or more")
    for fault in FAULTS:
        found: list[list[bool]] = [[], []]
        for seed in range(tables // 10):
            table, name, censored = faulty_table(seed, fault)
            sign = "pile up" if name is None else repr(name)
            found[int(censored.sum() >= 10)].append(sign in " ".join(warnings_of(table)))
        print(f"  {fault:14}", *(f"{sum(each):4} of {len(each):<4}" for each in found))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
