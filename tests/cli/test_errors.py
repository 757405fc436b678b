import pytest

from cartjax.cli.errors import in_flags
from cartjax.messages import codes_option, missing_option, option


@pytest.mark.parametrize(
    ("message", "library", "command_line"),
    [
        (option("time", "Sample day"), "time='Sample day'", "--time 'Sample day'"),
        ("give " + option("freq", "M") + ".", "give freq='M'.", "give --freq M."),
        (option("floor", 0.5), "floor=0.5", "--floor 0.5"),
        (option("decimal", ","), "decimal=','", "--decimal ','"),
        (option("to_unit", "mg/L"), "to_unit='mg/L'", "--to-unit mg/L"),
        (codes_option({1: "right"}), "codes={'1': 'right'}", "--code 1=right"),
        (option("time", "a\\b\n'c'"), "time=\"a\\\\b\\n'c'\"", "--time 'a\\b '\"'\"'c'\"'\"''"),
        (missing_option("n.s."), "missing=['n.s.']", "--missing 'n.s.'"),
        (missing_option("a\x1b"), "missing=['a\\x1b']", "--missing $'a\\033'"),
        (missing_option("-999"), "missing=['-999']", "--missing=-999"),
        ("It is 'limit=3\x1b'", "It is 'limit=3\x1b'", "It is 'limit=3\\x1b'"),
    ],
)
def test_messages_speak_of_flags(message, library, command_line):
    assert message == library
    assert in_flags(message) == command_line
    assert in_flags(command_line) == command_line
