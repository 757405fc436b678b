from benchmarks.guards import GUARDS


def test_every_guard_that_is_timed_exists():
    for module, names in GUARDS.items():
        assert set(names) <= set(vars(module))
