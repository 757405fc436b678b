import copy
import json
import pickle
import warnings

import pytest

from cartjax.messages import (
    Message,
    bare_option,
    for_command_line,
    option,
    option_name,
    wording,
    wrapped,
)

MESSAGE = Message("Give ", option("freq", "M"), " and ", bare_option("time", "COLUMN"), ".")
IN_PYTHON, IN_FLAGS = "Give freq='M' and time=COLUMN.", "Give --freq M and --time COLUMN."


def test_to_the_library_s_user_it_is_plain_text():
    assert str(ValueError(MESSAGE)) == json.loads(json.dumps(MESSAGE)) == IN_PYTHON
    assert repr(ValueError(MESSAGE)) == repr(ValueError(IN_PYTHON))


def test_errors_and_warnings_carry_it():
    with warnings.catch_warnings(record=True, action="always") as caught:
        warnings.warn(MESSAGE, stacklevel=1)
    assert for_command_line(caught[0].message) == IN_FLAGS
    assert for_command_line(Message("a.csv: ", ValueError(MESSAGE))) == f"a.csv: {IN_FLAGS}"


@pytest.mark.parametrize("error", [ValueError(), KeyError("x"), OSError(2, "Absent")])
def test_any_other_error_reads_as_usual(error):
    assert for_command_line(error) == str(error)


def test_it_survives_joining_copying_and_pickling():
    joined = "{0} %s " + option_name("max_sweeps") + wording("", "!") + " nu=4"
    for kept in (joined, copy.deepcopy(joined), pickle.loads(pickle.dumps(joined))):
        assert kept == "{0} %s max_sweeps nu=4"
        assert for_command_line(kept) == "{0} %s --max-sweeps! nu=4"


def test_wrapping_leaves_an_option_whole():
    for value in ("two words " * 12, "x" * 120 + " y", "it's a long remark " * 6):
        advice = option("remark", value)
        for text in (advice, for_command_line(advice)):
            assert text in wrapped(f"To settle it, give {text} and run it again.")
