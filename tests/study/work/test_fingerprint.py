import functools
import hashlib

import pytest

from cartjax.study.work.fingerprint import fingerprint


def scaled(results, sample, by=1):
    return sum(by * value for value in results.params if value > 0.5) - round(sample.y, ndigits=2)


class Scaled:
    def __init__(self, by):
        self.by = by

    def __call__(self, results, sample):
        return self.by


def with_global(value):
    return eval("lambda results, sample: LIMIT", {"LIMIT": value})


@pytest.mark.parametrize(
    "make",
    [
        lambda k: lambda results, sample: k,
        lambda k: lambda results, sample, own=k: own,
        lambda k: functools.partial(scaled, by=k),
        lambda k: Scaled([k]),
        lambda k: eval(f"lambda results, sample: results {'+-'[k - 1]} sample"),
        lambda k: eval(f"lambda results, sample: [x.{'ab'[k - 1]} for x in results]"),
        with_global,
    ],
)
def test_a_measure_is_known_by_its_code_and_all_that_it_captures(make):
    assert fingerprint(make(1)) == fingerprint(make(1)) != fingerprint(make(2))


def test_the_fingerprint_holds_only_what_is_in_the_source():
    keywords = repr(["ndigits"])
    tokens = [keywords, "sum", "*", "params", "0.5", ">", "round", "y", "2", "-"]
    digest = hashlib.sha256(repr([tokens, [], [], [1], None]).encode()).hexdigest()
    assert fingerprint(scaled) == f"v2:{digest[:16]}"
